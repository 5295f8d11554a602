"""The campaign of a lab: several flights in a tight volume, with faults and requests at any moment."""
