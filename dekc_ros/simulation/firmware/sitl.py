"""The PX4 process, started from a temporary copy of its own start-up scripts."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from dekc_ros.common.errors import InputError
from dekc_ros.common.lifetime import die_with_parent
from dekc_ros.simulation.firmware.checkout import Checkout

_AIRFRAME = 22002  # PX4 leaves 22000 to 22999 to custom airframes
_INHERITED = ("PATH", "LD_LIBRARY_PATH", "ROS_DOMAIN_ID")  # the scripts obey many more, such as PX4_SIM_HOSTNAME
_QUOTED_LINES = 3


class Sitl:
    """It connects to two ports on loopback and listens on none: MAVLink's links are not started."""

    def __init__(
        self, checkout: Checkout, parameters: Mapping[str, str], simulator_port: int, xrce_port: int, namespace: str
    ) -> None:
        self._root = root = Path(tempfile.mkdtemp(prefix="dekc-px4-"))
        self._instance = simulator_port  # it only names PX4's lock and socket, and no other can have this one
        scripts = shutil.copytree(checkout.build / "etc", root / "etc") / "init.d-posix"
        airframe = [". ${R}etc/init.d/rc.mc_defaults", *(f"param set {name} {v}" for name, v in parameters.items())]
        (scripts / f"airframes/{_AIRFRAME}_dekc").write_text("\n".join(airframe) + "\n")
        (scripts / "px4-rc.simulator").write_text(f"simulator_mavlink start -t 127.0.0.1 {simulator_port}\n")
        (scripts / "px4-rc.mavlink").write_text("")
        (root / "etc/init.d/rc.logging").write_text("logger start -f -r 50\n")
        (root / "etc/logging").mkdir(exist_ok=True)
        (root / "etc/logging/logger_topics.txt").write_text("vehicle_rates_setpoint 0\n")
        client = f"uxrce_dds_client start -t udp -h 127.0.0.1 -p {xrce_port}" + f" -n {namespace}" * bool(namespace)
        start = scripts / "rcS"
        start.write_text(re.sub(r"^uxrce_dds_client start.*$", client, start.read_text(), flags=re.MULTILINE))
        environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
        with (root / "output").open("wb") as output:
            self.process = subprocess.Popen(
                [checkout.program, "-d", "-i", str(self._instance), "-s", "etc/init.d-posix/rcS"],
                cwd=root,
                env=environment | {"PX4_SYS_AUTOSTART": str(_AIRFRAME)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=self._prepare_child,
            )

    def _prepare_child(self) -> None:
        die_with_parent(signal.SIGKILL)
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[self._instance // 2 % len(cores)]])  # so that priorities order its threads

    @property
    def output(self) -> str:
        return (self._root / "output").read_text(errors="replace")

    @property
    def ulog(self) -> Path | None:
        """Its log, which holds only the rate setpoints, at 50 Hz. No topic of DDS has those of its own modes."""
        return next(self._root.glob("log/*/*.ulg"), None)

    @property
    def last_words(self) -> str:
        return " | ".join(self.output.strip().splitlines()[-_QUOTED_LINES:]) or "nothing"

    def require_known(self, names: Mapping[str, str]) -> None:
        """Once it has started: refuse the parameters that this PX4 does not have."""
        if unknown := names.keys() & re.findall(r"Parameter (\w+) not found", self.output):
            raise InputError(f"this PX4 has no parameter {', '.join(sorted(unknown))}")

    def close(self) -> None:
        if self.process.poll() is None:  # its own shutdown would wait for simulated time
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
        shutil.rmtree(self._root, ignore_errors=True)
        for name in ("px4_lock", "px4-sock"):
            Path(f"/tmp/{name}-{self._instance}").unlink(missing_ok=True)
