"""What is known of the vehicle: its motion, its disturbance, and whether it has landed."""
