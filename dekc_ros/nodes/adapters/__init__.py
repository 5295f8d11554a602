"""What the nodes use to speak with drivers, planners and viewers."""
