"""What a live run adds to the loop: instruments, pacing, state, control and monitoring."""
