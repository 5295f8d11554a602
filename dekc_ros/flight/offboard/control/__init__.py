"""Which controller flies, and with what gains."""
