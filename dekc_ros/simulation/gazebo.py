"""The programs and files that fly real PX4 in Gazebo."""

import importlib
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from string import Template
from typing import Any

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.settings import Settings

WORLD, MODEL = "dekc", "x500"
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


def missing_programs(px4: Path) -> list[str]:
    """What is absent, each with how to get it."""
    missing = []
    if not os.access(px4 / "build/px4_sitl_default/bin/px4", os.X_OK):
        missing.append(f"PX4 is not built in {px4}: run 'make px4_sitl' in your checkout, and name it with px4_dir:=")
    elif not (px4 / "Tools/simulation/gz/models/x500").is_dir():
        missing.append(f"PX4's x500 model is missing: run 'git submodule update --init Tools/simulation/gz' in {px4}")
    if not shutil.which("MicroXRCEAgent"):
        missing.append("MicroXRCEAgent is not on the PATH: install Micro XRCE-DDS Agent 2.4")
    if not shutil.which("gz"):
        missing.append("gz is not on the PATH: install Gazebo Harmonic")
    try:
        gazebo_bindings()
    except MissingDependency as error:
        missing.append(str(error))
    return missing


def sitl_programs(settings: Settings, px4: Path, work: Path, namespace: str, domain: int, gui: bool) -> list[Program]:
    """The agent, Gazebo and PX4, with their files written into `work`."""
    if (instance := settings.px4.system_id - 1) and not namespace.strip("/"):
        raise InputError(
            f"SITL with system id {instance + 1} always has a namespace: add namespace:=px4_{instance}, or any other"
        )
    if settings.localisation.source == "ekf2":
        raise InputError("the Gazebo launch has no GPS or flow, so it cannot fly with localisation.source ekf2")
    if missing := missing_programs(px4):
        raise MissingDependency("; ".join(missing))
    world, port = settings.simulator, str(_AGENT_PORTS + domain)
    vehicle = work / ("x500_slung_load.sdf" if world.payload else "x500.sdf")
    values = {"vehicle": vehicle, "name": MODEL, **vars(world)}
    for template in asset("sim/gazebo").glob("*.sdf"):
        (work / template.name).write_text(Template(template.read_text()).substitute(values))
    gazebo = ["gz", "sim", "-r", *([] if gui else ["-s"]), str(work / "world.sdf")]
    px4_environment = {
        "PX4_GZ_MODEL_NAME": MODEL,
        "PX4_GZ_WORLD": WORLD,
        "PX4_INSTANCE": str(instance),
        "PX4_UXRCE_DDS_NS": namespace.strip("/"),
        "PX4_UXRCE_DDS_PORT": port,
    }
    return [
        Program("agent", ["MicroXRCEAgent", "udp4", "-p", port, "-v", "2"]),
        Program("gz", gazebo, {"GZ_SIM_RESOURCE_PATH": str(px4 / "Tools/simulation/gz/models")}),
        Program("px4", ["sh", str(asset("sim/px4/start_sitl.sh")), str(px4), str(work)], px4_environment),
    ]
