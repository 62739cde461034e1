import contextlib
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import pytest

from tests.clock.member import FOLDER, Clock

# Before numpy loads: the matrices are small, and BLAS threads would fight the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    """Offer this checkout's drivers: an editable install lists only those that it was made with."""
    project = tomllib.loads((config.rootpath / "pyproject.toml").read_text())["project"]
    folder, patches = tempfile.TemporaryDirectory(), pytest.MonkeyPatch()
    config.add_cleanup(folder.cleanup)
    config.add_cleanup(patches.undo)
    (info := Path(folder.name, f"clock_steer-{project['version']}.dist-info")).mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    entries = "".join(f"{name} = {module}\n" for name, module in project["entry-points"]["steer"].items())
    (info / "entry_points.txt").write_text(f"[steer]\n{entries}")
    patches.syspath_prepend(folder.name)
    patches.setenv("PYTHONPATH", folder.name, prepend=os.pathsep)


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
