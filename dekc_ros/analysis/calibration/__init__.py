"""Fitting a vehicle's thrust map and lags to a log."""
