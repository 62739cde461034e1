"""A steered time scale from an ensemble of atomic clocks."""
