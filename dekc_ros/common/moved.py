"""Import paths of earlier releases. Each gives the very module that it names now."""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "flight.autopilot": "flight.offboard.autopilot",
    "flight.component": "messages.component",
    "flight.envelope": "flight.offboard.envelope",
    "flight.guidance": "flight.offboard.guidance",
    "flight.ladder": "flight.offboard.ladder",
    "flight.mocap_gate": "flight.mocap.gate",
    "flight.odometry": "px4.odometry",
    "flight.phases": "messages.phases",
    "flight.preflight": "flight.offboard.preflight",
    "flight.px4_frames": "px4.frames",
    "flight.px4_records": "px4.records",
    "flight.records": "messages.records",
    "flight.residual": "flight.offboard.residual",
    "flight.senses": "flight.offboard.senses",
    "flight.supervisor": "flight.offboard.supervisor",
    "flight.thrust_map": "px4.thrust_map",
    "flight.topics": "messages.topics",
    "flight.touchdown": "flight.offboard.touchdown",
    "nodes.client": "ros.client",
    "nodes.component_node": "ros.component_node",
    "nodes.display": "ros.display",
    "nodes.flight": "launching.flight",
    "nodes.graph": "launching.graph",
    "nodes.interfaces": "ros.interfaces",
    "nodes.isolation": "launching.isolation",
    "nodes.launching": "launching.actions",
    "nodes.parameters": "ros.parameters",
    "nodes.processes": "launching.processes",
    "nodes.realtime": "ros.realtime",
    "nodes.runtime": "ros.runtime",
    "nodes.wire": "ros.wire",
}

_PACKAGE = "dekc_ros."


class _OldPaths:
    """A finder and loader, in the sense of importlib."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED
        return importlib.util.spec_from_loader(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        sys.modules[name] = importlib.import_module(_PACKAGE + MOVED[name.removeprefix(_PACKAGE)])


def keep_old_paths() -> None:
    sys.meta_path.append(_OldPaths())
