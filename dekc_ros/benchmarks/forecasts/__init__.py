"""Open-loop experiments: forecasts and estimates against recorded data."""
