"""The wind map: disturbance force by position, learned in flight."""
