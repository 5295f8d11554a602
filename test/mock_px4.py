"""A small program that speaks PX4's side of the simulator link and of XRCE-DDS, and a checkout to hold it.

It is no autopilot. It echoes what it is sent, so that a test can see that each value arrived in PX4's frame and order:
the IMU comes back as sensor_combined, and a rate setpoint's roll, pitch, yaw and throttle as motors 1 to 4.
"""

import re
import socket
import struct
import sys
from pathlib import Path

from pymavlink.dialects.v20 import common as mavlink

from dekc_ros.logs.flat_cdr import HEADER, FlatCodec, flat_fields
from dekc_ros.px4 import records as px4
from dekc_ros.px4.releases import layouts

START_SCRIPT = "px4-rc.simulator\nuxrce_dds_client start -t udp -p $uxrce_dds_port $uxrce_dds_ns\n"
POSITION_SETPOINT = "uint64 timestamp\n" + "".join(
    f"float32[3] {name}\n" for name in ("position", "velocity", "acceleration", "jerk")
)
TOPICS = {
    11: ("out/sensor_combined", px4.SensorCombined),
    12: ("out/vehicle_status_v1", px4.VehicleStatus),
    13: ("out/vehicle_odometry", px4.VehicleOdometry),
    14: ("out/battery_status_v1", px4.BatteryStatus),
    2048: ("in/vehicle_rates_setpoint", px4.VehicleRatesSetpoint),
    2049: ("in/vehicle_visual_odometry", px4.VehicleOdometry),
}


def checkout(folder, version="1.17", program=None):
    """Lay out a built checkout whose PX4 is this file, or the shell script `program`."""
    scripts = folder / "build/px4_sitl_default/etc/init.d-posix"
    for each in (folder / "msg/versioned", folder / "ROMFS", scripts / "airframes", scripts.with_name("init.d")):
        each.mkdir(parents=True)
    for name, text in layouts(version).items():
        (folder / "msg" / name).write_text(f"# A comment\nuint8 A_CONSTANT = 1 # and another\n{text}")
    (folder / "msg/versioned/TrajectorySetpoint.msg").write_text(POSITION_SETPOINT + "float32 yaw\nfloat32 yawspeed\n")
    (scripts / "rcS").write_text(START_SCRIPT)
    binary = folder / "build/px4_sitl_default/bin/px4"
    binary.parent.mkdir()
    path = f"PYTHONPATH={Path(__file__).parents[1]}"
    binary.write_text(f"#!/bin/sh\n{program or f'{path} exec {sys.executable} {__file__} {version}'}\n")
    binary.chmod(0o755)
    return folder


class Client:
    def __init__(self, port, version):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.connect(("127.0.0.1", port))
        texts = layouts(version)
        self.codecs = {n: FlatCodec(r, flat_fields(texts[f"{r.__name__}.msg"])) for n, (_, r) in TOPICS.items()}
        self.topics, self.sent, self.heard = list(TOPICS), 0, -1

    def send(self, stream, number, kind, payload):
        self.socket.send(struct.pack("<BBHBBH", 0x81, stream, number, kind, 1, len(payload)) + payload)

    def create_next_topic(self):
        number = self.topics.pop()
        name = f"rt/fmu/{TOPICS[number][0]}\0".encode()
        self.send(
            0x80, len(TOPICS) - len(self.topics) - 1, 1, struct.pack(">2H", 1, number << 4 | 2) + bytes(12) + name
        )

    def write(self, number, record):
        self.sent = (self.sent + 1) % 0x10000
        self.send(1, self.sent, 7, struct.pack(">2H", 0, number << 4 | 5) + self.codecs[number].encode(record)[4:])

    def read(self):
        """As in PX4, a best-effort message that is not newer than the last is dropped."""
        while True:
            try:
                data = self.socket.recv(2048, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            _, stream, sequence, kind = struct.unpack_from("<BBHB", data)
            if stream == 1 and sequence > self.heard:
                self.heard, address = sequence, int.from_bytes(data[10:12], "big")
                if kind == 9 and address % 16 == 6:
                    yield self.codecs[address >> 4].decode(HEADER + data[12:])


def main(version):
    scripts = Path("etc/init.d-posix")
    for name in re.findall(r"param set (NO_SUCH\w*)", next((scripts / "airframes").iterdir()).read_text()):
        print(f"ERROR [param] Parameter {name} not found.", flush=True)
    link = socket.create_connection(("127.0.0.1", int((scripts / "px4-rc.simulator").read_text().split()[-1])))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client = Client(int(re.search(r"-p (\d+)", (scripts / "rcS").read_text())[1]), version)
    codec, motors, killed, mode, samples = mavlink.MAVLink(None), [0.0] * 4, False, px4.NAV_POSITION, 0
    commanded = False
    while data := link.recv(4096):
        for message in codec.parse_buffer(data) or ():
            if message.get_type() == "RC_CHANNELS":
                killed, mode = (
                    message.chan6_raw > 1500,
                    px4.NAV_OFFBOARD if message.chan5_raw > 1500 else px4.NAV_POSITION,
                )
                continue
            stamp, samples = message.time_usec, samples + 1
            for record in client.read():
                if isinstance(record, px4.VehicleRatesSetpoint):
                    motors, commanded = [record.roll, record.pitch, record.yaw, -record.thrust_body[2]], True
                else:
                    client.write(13, record)
            if client.topics:
                client.create_next_topic()
            elif samples % 6 == 0:
                client.write(11, px4.SensorCombined(stamp, (message.xacc, message.yacc, message.zacc)))
                if not commanded:  # later the odometry is the echo of vision
                    client.write(13, px4.VehicleOdometry(stamp, stamp, (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)))
                client.write(12, px4.VehicleStatus(stamp, px4.ARMED, mode, mode, False, 1, True))
                client.write(14, px4.BatteryStatus(stamp, True, 1.0, 0.5))
            controls = ([0.0] * 4 if killed else motors) + [0.0] * 12
            link.sendall(codec.hil_actuator_controls_encode(stamp, controls, 129 if any(motors) else 1, 1).pack(codec))


if __name__ == "__main__":
    main(sys.argv[1])
