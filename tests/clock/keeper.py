"""The process that moves the simulated clock.

When every thread of every process on the clock is asleep, it jumps to the earliest moment that one of them
waits for. So work takes no simulated time, however busy the machine is, and waiting takes no real time.
"""

import contextlib
import json
import math
import mmap
import os
import select
import socket
import sys
import time

_PAUSE = 0.001


class Member:
    """A process on the clock, by way of its timer thread."""

    def __init__(self, link):
        self._link = link.makefile("rwb", buffering=0)
        self._lines = link.makefile("rb")
        self.thread = self._lines.readline().decode().strip()

    def ask(self):
        """Have it ring the timers that are due. Returns its next deadline, and any new processes."""
        try:
            self._link.write(b"?")
            return json.loads(self._lines.readline())
        except (OSError, ValueError):
            return None


def switches(thread):
    """How often a thread has been switched out, or None while it has work. One that is gone has none."""
    try:
        descriptor = os.open(f"{thread}/status", os.O_RDONLY)
        try:
            status = os.read(descriptor, 8192)
        finally:
            os.close(descriptor)
    except (FileNotFoundError, ProcessLookupError):
        return b""
    asleep = status.partition(b"State:\t")[2][:1] in (b"S", b"Z")
    return status.partition(b"voluntary_ctxt_switches")[2] if asleep else None


def activity(processes, ignored):
    """Every thread's switches. If one has work, this waits until it has none, and returns None."""
    found = {}
    for process in processes:
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            for thread in list(os.scandir(f"/proc/{process}/task")):
                if thread.name not in ignored:
                    found[thread.name] = switches(thread.path)
                    if found[thread.name] is None:
                        while switches(thread.path) is None:
                            time.sleep(_PAUSE)
                        return None
    return found


def keep(listener, times):
    members, processes = [], {os.getppid()}

    def next_deadline():
        earliest = math.inf
        for member in list(members):
            if answer := member.ask():
                earliest = min(earliest, answer[0])
                processes.update(answer[1])
            else:
                members.remove(member)
        return earliest

    members.append(Member(listener.accept()[0]))
    # The first member is the test, and the clock ends with it.
    test = members[0]
    while test in members:
        if select.select([listener], [], [], 0)[0]:
            members.append(Member(listener.accept()[0]))
        timers = {member.thread for member in members}
        if (before := activity(processes, timers)) is None:
            continue
        deadline = next_deadline()
        # One look is not enough: a thread may wake another that was already seen, and then sleep itself.
        still = activity(processes, timers) == before and not select.select([listener], [], [], 0)[0]
        if deadline == math.inf:
            time.sleep(_PAUSE)
        elif still:
            times[0] = max(times[0], deadline)
            next_deadline()


if __name__ == "__main__":
    listening, memory = map(int, sys.argv[1:])
    keep(socket.socket(fileno=listening), memoryview(mmap.mmap(memory, 0)).cast("d"))
