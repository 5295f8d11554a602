"""A node's interface process, and the channel between it and the node's loop."""
