"""Fast DDS 3.2's type lookup can crash a process while it discovers another, so no node of ours runs it."""

import subprocess
import sys

from running import PATIENCE

THREADS = """
from pathlib import Path
from rclpy.node import Node
from dekc_ros.ros.runtime import start_node
node = start_node(lambda: Node("probe"), False)
print(*(path.read_text() for path in Path("/proc/self/task").glob("*/comm")))
"""


def test_a_node_has_no_type_lookup_threads(domain):
    run = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, text=True, timeout=PATIENCE, check=True)
    assert "dds.udp" in run.stdout and "dds.tls" not in run.stdout
