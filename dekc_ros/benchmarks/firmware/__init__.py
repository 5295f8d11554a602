"""Real PX4 as the judge: our flights on it and on the stand-in, and its own position controller."""
