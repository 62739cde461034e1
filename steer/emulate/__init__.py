"""A simulated laboratory behind emulated instruments, for rehearsals and tests."""
