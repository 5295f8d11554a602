"""What is done with a log after the flight."""
