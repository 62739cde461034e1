"""`steer check --test-actuators`: move each output a little and back, and see whether it goes as told."""
