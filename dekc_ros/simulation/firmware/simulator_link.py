"""PX4's simulator link: MAVLink over TCP. The IMU's samples set its clock, and it answers each with the motors."""

import contextlib
import random
import select
import socket
from collections.abc import Sequence
from typing import Any

from dekc_ros.common.errors import require
from dekc_ros.common.types import Vector
from dekc_ros.simulation.px4.frames import other_body

_IMU, _BAROMETER = 0x003F, 0x1A00  # HIL_SENSOR's bits for the fields that are new
_ARMED = 128  # MAV_MODE_FLAG_SAFETY_ARMED
_SEA_LEVEL, _HPA_PER_METRE, _PRESSURE_NOISE = 1013.25, 0.12, 0.01  # hPa; the noise is 8 cm
_ANSWER_TIME = 1.0  # s; in a mode without rate control, PX4 does not answer


def mavlink() -> Any:
    return require("pymavlink.dialects.v20.common", "px4")


class SimulatorLink:
    def __init__(self, rng: random.Random) -> None:
        self.armed = False
        self.motors: Vector = (0.0, 0.0, 0.0, 0.0)  # from 0 to 1, in PX4's order
        self.answering = False  # whether the last sample was answered
        self._rng, self._dialect = rng, mavlink()
        self._codec = self._dialect.MAVLink(None, srcSystem=1, srcComponent=51)
        self._codec.robust_parsing = True
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._server.getsockname()[1]
        self._peer: socket.socket | None = None
        self._waiting = b""  # goes with the next sample

    def accept(self, timeout: float) -> bool:
        """Whether PX4 has connected."""
        if not self._peer and select.select([self._server], [], [], timeout)[0]:
            self._peer = self._server.accept()[0]
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._peer is not None

    def send_radio(self, channels: Sequence[float]) -> None:
        """Each stick or switch from -1 to 1."""
        pulses = [round(1500 + 500 * value) for value in channels]
        message = self._dialect.MAVLink_rc_channels_message(0, len(pulses), *pulses, *[0] * (18 - len(pulses)), 100)
        self._waiting += message.pack(self._codec)

    def step(self, microseconds: int, force: Vector, rates: Vector, height: float | None) -> None:
        """Move PX4's clock, with an IMU sample in FLU and perhaps the barometer's. Wait for the answer, if one is due.

        Raises ConnectionError if PX4 has gone.
        """
        assert self._peer is not None
        pressure, fields = 0.0, _IMU
        if height is not None:
            pressure, fields = self._rng.gauss(_SEA_LEVEL - _HPA_PER_METRE * height, _PRESSURE_NOISE), _IMU | _BAROMETER
        sample = self._dialect.MAVLink_hil_sensor_message(
            microseconds, *other_body(force), *other_body(rates), 0, 0, 0, pressure, 0, height or 0, 20.0, fields
        )
        self._peer.sendall(self._waiting + sample.pack(self._codec))
        self._waiting = b""
        due, self.answering = self.answering, False
        if due:
            select.select([self._peer], [], [], _ANSWER_TIME)

    def receive(self) -> None:
        """Take what PX4 has sent."""
        assert self._peer is not None
        with contextlib.suppress(BlockingIOError):
            if not (data := self._peer.recv(1 << 16, socket.MSG_DONTWAIT)):
                raise ConnectionResetError
            for message in self._codec.parse_buffer(data) or ():
                if message.get_type() == "HIL_ACTUATOR_CONTROLS":
                    self.answering, self.armed, self.motors = True, bool(message.mode & _ARMED), message.controls[:4]

    def close(self) -> None:
        self._server.close()
        if self._peer:
            self._peer.close()
