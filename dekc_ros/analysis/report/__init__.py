"""Plots, and the HTML page of `dekc report`."""
