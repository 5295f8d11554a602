"""Run a node by its name. A launch that is stopped while the nodes are still importing then prints no tracebacks."""

import importlib
import os
import signal
import sys

if __name__ == "__main__":
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))  # until the node takes the signal over
    importlib.import_module(f"dekc_ros.nodes.{sys.argv.pop(1)}").main()
