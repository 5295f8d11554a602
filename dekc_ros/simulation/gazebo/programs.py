"""The programs and files that fly real PX4 in Gazebo."""

import importlib
import os
import shutil
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from string import Template
from typing import Any

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.settings import Settings
from dekc_ros.simulation.faults import parse_faults
from dekc_ros.simulation.gazebo.gate import gazebo_headers, plugin_folder
from dekc_ros.simulation.lockstep import MARK

WORLD, MODEL = "dekc", "x500"
STEP = 0.004  # s, as in world.sdf
# The simulator's parameters that Gazebo follows. Any other is refused.
SUPPORTED = (
    *("payload", "cable", "wind", "speed", "seed", "faults"),
    *("mocap_rate", "mocap_noise", "mocap_latency", "mocap_burst", "mocap_yaw"),
)
_AGENT_PORTS = 18800  # plus the domain; far from 8888, where a real vehicle looks for its agent


@dataclass(frozen=True)
class Program:
    name: str
    command: list[str]
    environment: dict[str, str] = field(default_factory=dict)


def gazebo_bindings() -> tuple[Any, Any, Any]:
    """Gazebo Harmonic's transport node, and its clock and pose messages."""
    try:
        modules = [
            importlib.import_module(f"gz.{name}") for name in ("transport13", "msgs10.clock_pb2", "msgs10.pose_pb2")
        ]
    except (ImportError, TypeError) as error:  # the latter from a protobuf that is too new
        raise MissingDependency(
            f"Gazebo's Python bindings do not load ({error}): sudo apt install python3-gz-transport13 python3-gz-msgs10"
        ) from error
    return modules[0].Node, modules[1].Clock, modules[2].Pose


def refuse_unsupported(settings: Settings, named: Collection[str] = ()) -> None:
    """Raise InputError for what Gazebo would ignore. A parameter counts if it is changed, or its full name `named`."""
    defaults = Settings().values(["simulator"])
    asked = [name for name, value in settings.values(["simulator"]).items() if value != defaults[name] or name in named]
    if ignored := [name for name in asked if name.removeprefix("simulator.") not in SUPPORTED]:
        raise InputError(
            f"Gazebo cannot simulate {', '.join(ignored)}: use sim.launch.py. Here there are {', '.join(SUPPORTED)}"
        )
    for fault in parse_faults(settings.simulator.faults):
        if fault.by_operator or not fault.kind.startswith("mocap-"):
            raise InputError(f"simulator.faults: Gazebo injects only the faults of the mocap feed, not {fault.kind}")
    if not settings.localisation.kind.external:
        raise InputError("the Gazebo launch has no GPS or flow, so it cannot fly with localisation.source ekf2")


def missing_programs(px4: Path) -> list[str]:
    """What is absent, each with how to get it."""
    missing = []
    if not os.access(px4 / "build/px4_sitl_default/bin/px4", os.X_OK):
        missing.append(f"PX4 is not built in {px4}: run 'make px4_sitl' in your checkout, and name it with px4_dir:=")
    elif not (px4 / "build/px4_sitl_default/bin/px4-gz_bridge").exists():
        missing.append(f"PX4 in {px4} was built without Gazebo's bridge: install Gazebo, then build it afresh")
    elif not (px4 / "Tools/simulation/gz/models/x500").is_dir():
        missing.append(f"PX4's x500 model is missing: run 'git submodule update --init Tools/simulation/gz' in {px4}")
    if not shutil.which("MicroXRCEAgent"):
        missing.append("MicroXRCEAgent is not on the PATH: install Micro XRCE-DDS Agent 2.4")
    if not shutil.which("gz"):
        missing.append(
            "gz is not on the PATH: install Gazebo Harmonic, from apt (gz-harmonic) or conda-forge (gz-sim8)"
        )
    else:
        try:
            gazebo_headers()
        except MissingDependency as error:
            missing.append(str(error))
    return missing


def sitl_programs(settings: Settings, px4: Path, work: Path, namespace: str, domain: int, gui: bool) -> list[Program]:
    """The agent, Gazebo and PX4, with their files written into `work`."""
    if (instance := settings.px4.system_id - 1) and not namespace.strip("/"):
        raise InputError(
            f"SITL with system id {instance + 1} always has a namespace: add namespace:=px4_{instance}, or any other"
        )
    refuse_unsupported(settings)
    if missing := missing_programs(px4):
        raise MissingDependency("; ".join(missing))
    world, port = settings.simulator, str(_AGENT_PORTS + domain)
    vehicle = work / ("x500_slung_load.sdf" if world.payload else "x500.sdf")
    values = {"vehicle": vehicle, "name": MODEL, **vars(world)}
    for template in asset("sim/gazebo").glob("*.sdf"):
        (work / template.name).write_text(Template(template.read_text()).substitute(values))
    gazebo = ["gz", "sim", "-r", "-s", "--seed", str(world.seed + 1), str(work / "world.sdf")]  # to Gazebo, 0 is none
    models = {"GZ_SIM_RESOURCE_PATH": str(px4 / "Tools/simulation/gz/models")}
    plugins = os.pathsep.join(filter(None, [str(plugin_folder()), os.environ.get("GZ_SIM_SYSTEM_PLUGIN_PATH")]))
    window = Program("gz_gui", ["gz", "sim", "-g"], models | {MARK: ""})  # it is never idle, so is not waited for
    px4_environment = {
        "PX4_GZ_MODEL_NAME": MODEL,
        "PX4_GZ_WORLD": WORLD,
        "PX4_INSTANCE": str(instance),
        "PX4_UXRCE_DDS_NS": namespace.strip("/"),
        "PX4_UXRCE_DDS_PORT": port,
    }
    return [
        Program("agent", ["MicroXRCEAgent", "udp4", "-p", port, "-v", "2"]),
        Program("gz", gazebo, models | {"GZ_SIM_SYSTEM_PLUGIN_PATH": plugins}),
        Program("px4", ["sh", str(asset("sim/px4/start_sitl.sh")), str(px4), str(work)], px4_environment),
        *([window] if gui else []),
    ]
