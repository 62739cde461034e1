import contextlib
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from tests.clock.member import FOLDER, Clock

# Before numpy loads: the matrices are small, and BLAS threads would fight the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def simulated_clock():
    """Time for this process and those it starts, which passes only while all their threads wait."""
    helpers = Path(__file__).with_name("clock")
    with contextlib.ExitStack() as stack:
        # Not under tmp_path, which may be too long for a socket's address.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "times").write_bytes(struct.pack("dd", time.monotonic(), time.time() - time.monotonic()))
        with socket.socket(socket.AF_UNIX) as listener, (folder / "times").open("r+b") as times:
            listener.bind(str(folder / "keeper"))
            listener.listen()
            shared = listener.fileno(), times.fileno()
            command = [sys.executable, "-S", helpers / "keeper.py", *map(str, shared)]
            keeper = stack.enter_context(subprocess.Popen(command, pass_fds=shared))
        stack.callback(keeper.kill)
        clock = stack.enter_context(contextlib.closing(Clock(folder)))
        patches = stack.enter_context(pytest.MonkeyPatch.context())
        patches.setenv(FOLDER, str(folder))
        patches.setenv("PYTHONPATH", str(helpers), prepend=os.pathsep)
        clock.install(patches.setattr)
        yield clock
