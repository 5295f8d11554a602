"""The launch files under the real `ros2 launch`, where that is installed."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import pytest
from running import PATIENCE, Console, dekc
from std_msgs.msg import Float64

from dekc_ros.common.errors import MissingDependency
from dekc_ros.launching.flight import scored
from dekc_ros.ros.client import connect
from dekc_ros.settings import Settings
from dekc_ros.simulation.gazebo.programs import missing_programs, sitl_programs
from dekc_ros.simulation.lockstep import MARK
from dekc_ros.simulation.score import FlightResult

LAUNCH = Path(__file__).parents[2] / "launch"
PX4 = Path(os.environ.get("PX4_DIR", "~/PX4-Autopilot")).expanduser()
needs_ros2 = pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed")
needs_gazebo = pytest.mark.skipif(bool(missing_programs(PX4)), reason="Gazebo, or PX4 in $PX4_DIR for it, is missing")


@contextmanager
def launched(name, folder, *arguments):
    command = ["ros2", "launch", str(LAUNCH / f"{name}.launch.py"), *arguments]
    hear_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job inherits it ignored
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, preexec_fn=hear_ctrl_c) as launch:
        try:
            yield launch
        finally:
            launch.send_signal(signal.SIGINT)


def ros2_param(verb, *arguments):
    command = ["ros2", "param", verb, "--no-daemon", "--spin-time", "3", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=True)
    return run.stdout + run.stderr


def fly_lemniscate(console, duration):
    assert console.ask("start", "lemniscate", duration).success
    console.until(lambda status: status.completed or status.outcome, 300)
    console.land()


def processes(folder):
    """The arguments, by process id, of what a launch with this $TMPDIR has in its lockstep."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            environment = (process / "environ").read_text(errors="replace")
            if f"TMPDIR={folder}\0" in environment and f"{MARK}=" in environment:
                found[int(process.name)] = (process / "cmdline").read_text().split("\0")
    return found


def gazebo_node(folder):
    return next(process for process, command in processes(folder).items() if "gazebo" in command)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    return tmp_path


@needs_ros2
def test_ros2_param_tunes_a_launched_flight(domain, tmp_path):
    with launched("sim", tmp_path, f"domain:={domain}", "payload:=0.26", "speed:=0.5"), connect() as client:
        console = Console(client)
        console.take_off()
        console.until(lambda status: status.phase == "hold")
        assert "successful" in ros2_param("set", "/estimator", "learning_rate", 0.02)
        assert "start-up" in ros2_param("set", "/offboard", "vehicle.mass", 2.0)
        dump = tmp_path / "dump.yaml"
        # Jazzy's ros2 param, on the wheels' newer rclpy, finds a file's parameters only under the wildcard.
        dump.write_text(ros2_param("dump", "/estimator").replace("/estimator:", "/**:"))
        assert "learning_rate: 0.02" in dump.read_text()
        assert "Set parameter learning_rate successful" in ros2_param("load", "/estimator", dump)
        fly_lemniscate(console, 8)
    assert scored(FlightResult("", True, ""), next(tmp_path.glob("flights/*.mcap"))).tracking.rmse_3d < 0.05


@needs_ros2
def test_the_flight_launch_waits_for_a_vehicle_and_does_not_arm(domain, tmp_path):
    with launched("flight", tmp_path, "vehicle:=paper", "namespace:=uav_1", "cores:=0"), connect("/uav_1") as client:
        console = Console(client)
        console.until(lambda status: not any(problem.startswith(("nmpc", "estimator")) for problem in status.problems))
        assert "MicroXRCEAgent" in console.ask("takeoff").message


@needs_ros2
def test_the_launch_confines_the_agent_and_ends_it_after_the_nodes(domain, tmp_path, monkeypatch):
    agent = tmp_path / "MicroXRCEAgent"
    agent.write_text("#!/bin/sh\nwhile :; do sleep 0.2; done\n")
    agent.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    arguments = "vehicle:=paper", "network:=board", "agent:=serial --dev /dev/null"
    with launched("flight", tmp_path, *arguments) as launch, connect() as client:
        client.watch_nodes()
        assert client.wait_for(lambda: {"mocap", "offboard"} <= set(client.nodes), PATIENCE)
        said = dekc("preflight", "--timeout", 5).stdout
        assert "this computer only" in said and "its topics stay on this computer" in said
        launch.send_signal(signal.SIGINT)
        assert launch.wait(30) == 0  # well before the minute for which the agent would wait


@needs_ros2
def test_the_tsr_launch_runs(domain, tmp_path):
    with launched("tsr", tmp_path, f"domain:={domain}", "set:=tsr.scenario=B"), connect() as client:
        times = []
        client.create_subscription(Float64, "/tsr/time", lambda message: times.append(message.data), 1)
        assert client.wait_for(lambda: times and times[-1] > 0.5, PATIENCE)


def test_missing_sitl_programs_are_named_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MissingDependency, match=r"PX4 is not built.*MicroXRCEAgent.*Gazebo Harmonic"):
        sitl_programs(Settings(), tmp_path, tmp_path, "/", 77, False)


def test_a_px4_without_gazebos_bridge_is_named(tmp_path):
    (programs := tmp_path / "build/px4_sitl_default/bin").mkdir(parents=True)
    (programs / "px4").touch(0o755)
    assert "without Gazebo's bridge" in missing_programs(tmp_path)[0]


@needs_ros2
def test_the_gazebo_launch_refuses_a_setting_that_it_would_ignore():
    command = ["ros2", "launch", LAUNCH / "sitl.launch.py", "set:=simulator.link_delay=0.005"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert run.returncode == 2 and "cannot simulate simulator.link_delay" in run.stderr


@needs_ros2
@pytest.mark.skipif("PX4_DIR" not in os.environ, reason="$PX4_DIR names no PX4 checkout")
def test_real_px4_flies_the_embedded_plant_and_leaves_nothing_behind(domain, temporary):
    arguments = f"domain:={domain}", f"px4:={PX4}", "namespace:=uav1", "payload:=0.26"
    with launched("sim", temporary, *arguments), connect("/uav1") as client:
        console = Console(client)
        console.take_off()
        console.until(lambda status: status.phase == "hold")
        fly_lemniscate(console, 8)
        assert processes(temporary) and list(temporary.glob("dekc-px4-*"))
    assert not processes(temporary) and not list(temporary.glob("dekc-px4-*"))
    assert scored(FlightResult("", True, ""), next(temporary.glob("flights/*.mcap"))).tracking.rmse_3d < 0.05


@needs_ros2
@needs_gazebo
def test_real_px4_flies_a_load_in_gazebo_through_stalls_and_ends_with_its_node(domain, temporary):
    arguments = f"domain:={domain}", "payload:=0.26", "namespace:=px4_1", "system_id:=2", "set:=load.follow=load"
    with launched("sitl", temporary, *arguments) as launch, connect("/px4_1") as client:
        console = Console(client)
        console.take_off()
        console.until(lambda status: status.phase == "hold")
        assert console.ask("start", "lemniscate", 12).success
        node = gazebo_node(temporary)
        for moment in (3, 6):
            console.until(lambda status, moment=moment: status.stamp > status.track_begin + moment)
            os.kill(node, signal.SIGSTOP)
            time.sleep(0.06)
            os.kill(node, signal.SIGCONT)
        console.until(lambda status: status.completed or status.outcome, 300)
        console.land()
        assert not console.status.faults
        os.kill(node, signal.SIGKILL)
        launch.wait(PATIENCE)
    assert not processes(temporary)
    tracking = scored(FlightResult("", True, ""), next(temporary.glob("flights/*.mcap"))).tracking
    assert tracking.follows_load and tracking.rmse_3d < 0.05
