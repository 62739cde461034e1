"""What the actuators hold, and what they are told."""
