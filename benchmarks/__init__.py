"""Measurements too slow or too dependent on the machine for the tests. Run as `python -m benchmarks.NAME`."""

import os

# One thread for both sides of every comparison, as the `steer` command has it.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
