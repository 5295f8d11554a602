"""Speed and latency."""
