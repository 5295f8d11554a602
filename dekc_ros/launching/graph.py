"""The one description of the ROS graph, from which `dekc fly` and the launch files start their nodes."""

import os
import re
from dataclasses import dataclass
from typing import Any

from dekc_ros.common.errors import InputError, require
from dekc_ros.launching.firmware import release_environment
from dekc_ros.ros.transport.interfaces import ensure_built
from dekc_ros.settings import NODE_GROUPS, Settings, ros_names

FLIGHT_NODES = ("mocap", "offboard", "estimator", "nmpc")
GRAPHS = {
    "flight": (*FLIGHT_NODES, "recorder"),
    "sim": (*FLIGHT_NODES, "recorder", "simulator"),
    "sitl": (*FLIGHT_NODES, "recorder", "gazebo"),
    "tsr": ("tsr",),
}
REMAPPINGS = [("/clock", "clock")]  # each simulated vehicle keeps its time in its own namespace
NODE_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",  # our matrices are small, so BLAS threads would only compete with the control loop
    "OPENBLAS_NUM_THREADS": "1",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # over shared memory, one process can cut the others off
}


@dataclass(frozen=True)
class NodeDescription:
    """A node, which the module dekc_ros.nodes.<name> runs."""

    name: str
    namespace: str
    parameters: dict[str, Any]


def describe(graph: str, settings: Settings, namespace: str = "") -> list[NodeDescription]:
    """The nodes of a graph. Each is given its own parameters and no others."""
    namespace = checked_namespace(namespace)
    simulated_time = graph == "sitl" or (graph == "sim" and settings.simulator.makes_clock)
    if graph in ("sim", "sitl"):  # nothing can break in a simulation
        settings = settings.updated({"offboard.require_realtime": False})
    nodes = []
    for node in GRAPHS[graph]:
        if node == "mocap" and not settings.localisation.kind.external:
            continue
        values = settings.values(NODE_GROUPS[node])
        parameters = {
            name: list(values[full]) if isinstance(values[full], tuple) else values[full]
            for name, full in ros_names(node).items()
        }
        parameters["use_sim_time"] = simulated_time and node not in ("simulator", "gazebo")  # those two make it
        nodes.append(NodeDescription(node, namespace, parameters))
    return nodes


def checked_namespace(namespace: str) -> str:
    """The namespace in its absolute form."""
    parts = [part for part in namespace.split("/") if part]
    if not all(re.fullmatch(r"[A-Za-z_]\w*", part, re.ASCII) for part in parts):
        raise InputError(f"the namespace {namespace!r} must be letters, digits and _, and not begin with a digit")
    return "/" + "/".join(parts)


def prepare(settings: Settings) -> None:
    """Build whatever the nodes would build, so that anything missing is named before one of them starts."""
    from dekc_ros.flight.estimator import EstimatorComponent
    from dekc_ros.flight.nmpc.node import NmpcComponent  # here, so that `dekc stop` does not wait for them
    from dekc_ros.flight.offboard import Offboard

    require("rclpy", "standalone")
    os.environ.update(release_environment(settings))
    Offboard(settings, lambda topic, record: None)
    EstimatorComponent(settings, lambda topic, record: None)
    NmpcComponent(settings, lambda topic, record: None)
    ensure_built()  # last, since it takes longest
