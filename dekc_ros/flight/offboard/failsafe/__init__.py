"""The table of faults, the monitors that find them, and the responses short of landing."""
