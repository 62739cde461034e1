"""A process for work that would otherwise hold Python's lock and delay the cycles."""

import os
import subprocess
import sys


def start_worker(
    module: str, stderr: int | None = None, own_session: bool = False
) -> subprocess.Popen[bytes]:
    """Run `module`, with pipes for its input and output."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=own_session,
    )
