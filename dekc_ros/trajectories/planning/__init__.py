"""From a request to a checked trajectory, placed in the flight volume."""
