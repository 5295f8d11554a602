"""The launch files' common part: their arguments, and `graph.describe` turned into launch actions."""

import os
import shlex
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from dekc_ros.common.errors import InputError, MissingDependency, require
from dekc_ros.launching.agent import agent_program, confining_environment
from dekc_ros.launching.firmware import agent_command, lockstep_environment, release_environment
from dekc_ros.launching.graph import NODE_ENVIRONMENT, REMAPPINGS, NodeDescription, checked_namespace, describe, prepare
from dekc_ros.launching.isolation import SIMULATION_DOMAIN, loopback_environment
from dekc_ros.ros.signals import LONGEST_STOP
from dekc_ros.ros.transport import network
from dekc_ros.settings import Settings
from dekc_ros.settings.files import load_settings, settings_changes
from dekc_ros.settings.groups import ESTIMATORS
from dekc_ros.simulation.faults import REQUESTS, parse_faults
from dekc_ros.simulation.gazebo.programs import refuse_unsupported, sitl_programs
from dekc_ros.simulation.lockstep import MARK, new_mark

_VEHICLES, _SIMULATED = ("flight", "sim", "sitl"), ("sim", "sitl")
# Name: default, description, the graphs that take it, and the parameter for which it is short.
_ARGUMENTS: dict[str, tuple[str, str, tuple[str, ...], str]] = {
    "namespace": ("", "The vehicle's ROS namespace", (*_VEHICLES, "tsr"), ""),
    "config": ("", "Further settings files or parameter dumps, separated by commas", (*_VEHICLES, "tsr"), ""),
    "set": ("", "Parameters as GROUP.NAME=VALUE, separated by spaces", (*_VEHICLES, "tsr"), ""),
    "system_id": ("", "The vehicle's MAV_SYS_ID; 1 unless a file says otherwise", _VEHICLES, "px4.system_id"),
    "estimator": ("", ", ".join(ESTIMATORS), _VEHICLES, "estimator.type"),
    "payload": ("", "Mass of a slung load, kg", _SIMULATED, "simulator.payload"),
    "cable": ("", "Length of its cable, m", _SIMULATED, "simulator.cable"),
    "wind": ("", "Wind speed, m/s", _SIMULATED, "simulator.wind"),
    "domain": (str(SIMULATION_DOMAIN), "The simulation's ROS domain, on loopback", (*_SIMULATED, "tsr"), ""),
    "px4": ("", "A built PX4 checkout, to fly in place of the stand-in", ("sim",), "simulator.px4"),
    "px4_dir": (os.environ.get("PX4_DIR", "~/PX4-Autopilot"), "A built PX4 checkout", ("sitl",), ""),
    "speed": ("", "Largest real-time factor", _SIMULATED, "simulator.speed"),
    "gui": ("false", "Show Gazebo's window", ("sitl",), ""),
    "cores": ("", "Processor cores for the flight nodes, such as 4-7", ("flight",), ""),
    "network": ("", "Who can reach the vehicle: lan (default), board, HOST,HOST or own", ("flight",), ""),
    "agent": ("", "Start MicroXRCEAgent too, with these arguments of its own", ("flight",), ""),
}
# A real vehicle has no default: flying on another's mass and thrust map is dangerous.
_DEFAULT_VEHICLE = {"sim": "paper", "sitl": "x500", "flight": None}
_AGENT = (sys.executable, "-m", "dekc_ros.launching.agent")


def launch_description(graph: str) -> LaunchDescription:
    """The description of one of `graph.GRAPHS`."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description, graphs, _) in _ARGUMENTS.items()
        if graph in graphs
    ]
    if graph in _VEHICLES:
        text = "A vehicle file, or a shipped one: paper or x500"
        arguments.append(DeclareLaunchArgument("vehicle", default_value=_DEFAULT_VEHICLE[graph], description=text))
    names = [argument.name for argument in arguments]

    def start(context: Any) -> list[Any]:
        try:
            return _actions(graph, {name: context.launch_configurations[name] for name in names})
        except (InputError, MissingDependency) as error:
            print(f"dekc: {error}", file=sys.stderr)
            raise SystemExit(2) from error

    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def _actions(graph: str, given: dict[str, str]) -> list[Any]:
    settings, namespace = _settings(given), checked_namespace(given["namespace"])
    actions, environment = [], dict(os.environ)
    if "domain" in given:
        if not given["domain"].isdecimal():
            raise InputError(f"domain must be a whole number, not {given['domain']!r}")
        environment = loopback_environment(int(given["domain"]))
        hint = f"export ROS_DOMAIN_ID={given['domain']} ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"
        actions.append(LogInfo(msg=f"This simulation stays on loopback. To join it: {hint}"))
    if graph == "flight":
        environment |= {network.SWITCH: given["network"]} if given["network"] else {}
        reach = network.Reach.of(environment)
        environment[network.SWITCH] = str(reach)  # names are resolved once, here
        actions.append(LogInfo(msg=f"The vehicle can be reached by {reach.audience}"))
    if graph == "sim":
        require("mujoco", "standalone")
        if settings.simulator.px4:
            environment |= release_environment(settings) | lockstep_environment()
            command, ended = agent_command(environment), Shutdown(reason="the agent ended")
            actions.append(ExecuteProcess(cmd=command, name="agent", env=environment, output="screen", on_exit=ended))
        elif settings.simulator.makes_clock:
            environment[MARK] = new_mark()
    if graph == "sitl":
        refuse_unsupported(settings, settings_changes([], shlex.split(given["set"])))
        px4, work = Path(given["px4_dir"]).expanduser().absolute(), Path(tempfile.mkdtemp(prefix="dekc-sitl-"))
        environment[MARK] = work.name
        for program in sitl_programs(
            settings, px4, work, namespace, int(given["domain"]), given["gui"].lower() == "true"
        ):
            ended = Shutdown(reason=f"{program.name} ended")
            command, env = program.command, environment | program.environment
            if program.name == "agent":
                command, env = [*_AGENT, "--simulated", *command[1:]], env | {network.SWITCH: "board"}
            actions.append(ExecuteProcess(cmd=command, name=program.name, env=env, output="screen", on_exit=ended))
        actions.append(LogInfo(msg=f"PX4's own files, its ULog among them, are kept in {work}"))
    if graph != "tsr":
        prepare(settings)
    environment, cores = environment | NODE_ENVIRONMENT, given.get("cores", "")
    nodes = {node.name: _node(node, environment, cores) for node in describe(graph, settings, namespace)}
    if given.get("agent"):
        actions += _agent(shlex.split(given["agent"]), environment, cores, nodes.get("mocap", nodes["offboard"]))
    return [*actions, *nodes.values()]


def _agent(arguments: list[str], environment: dict[str, str], cores: str, mocap: Node) -> list[Any]:
    """The agent, which ends after the mocap node: that one still feeds PX4 through it during a last landing."""
    agent_program()
    confining_environment(arguments, network.Reach.of(environment))  # so that a mistake is named before anything starts
    agent = ExecuteProcess(cmd=[*_AGENT, *arguments], name="agent", env=environment, **_process_options(cores))
    end = EmitEvent(event=SignalProcess(signal_number=signal.SIGTERM, process_matcher=matches_action(agent)))
    after_mocap = OnProcessExit(target_action=mocap, on_exit=lambda _, context: [end] if context.is_shutdown else None)
    return [agent, RegisterEventHandler(after_mocap)]


def _process_options(cores: str) -> dict[str, Any]:
    prefix = f"taskset -c {cores}" if cores else None
    return {"prefix": prefix, "output": "screen", "sigterm_timeout": str(LONGEST_STOP)}


def _settings(given: dict[str, str]) -> Settings:
    files = [Path(name) for name in [given.get("vehicle", ""), *given["config"].split(",")] if name]
    short = [f"{full}={given[name]}" for name, (*_, full) in _ARGUMENTS.items() if full and given.get(name)]
    settings = load_settings(files, [*shlex.split(given["set"]), *short])
    if kinds := [fault.kind for fault in parse_faults(settings.simulator.faults) if fault.by_operator]:
        instead = f"run dekc {kinds[0]}" if kinds[0] in REQUESTS else "signal the process"
        raise InputError(f"{kinds[0]} is injected by dekc fly and dekc simulate only; here, {instead}")
    return settings


def _node(node: NodeDescription, environment: dict[str, str], cores: str) -> Node:
    """No flight node's exit ends the launch, and none is restarted: the offboard node must be left to land."""
    steps_px4 = node.name == "gazebo" or node.parameters.get("px4")  # without it, time stands still
    # Text is marked as such, or launch would read it as YAML and "" would become nothing.
    parameters = {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in node.parameters.items()
    }
    return Node(
        executable=sys.executable,  # which serves pip and colcon installations alike
        arguments=["-m", "dekc_ros.nodes", node.name],
        exec_name=node.name,
        namespace=node.namespace,
        parameters=[parameters],
        remappings=REMAPPINGS,
        env=environment,
        on_exit=Shutdown(reason=f"{node.name} ended") if steps_px4 else None,
        **_process_options("" if node.name == "recorder" else cores),
    )
