"""The flight code, as plain classes that take the time as an argument."""
