"""The loop's studies, in a process of their own. A thread would hold Python's lock and delay the cycles."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable

from steer.loop.cycle import Loop
from steer.loop.lessons import Failure, Lesson, prepare
from steer.service.worker import start_worker


class Tutor:
    def __init__(self, post: Callable[[Callable[[], None]], None]) -> None:
        """`post` has something done in the loop's thread, between cycles."""
        self._post, self._busy = post, False
        self._processes: list[subprocess.Popen[bytes]] = []

    def attend(self, loop: Loop) -> None:
        """After each cycle. A reload makes a new loop, so a lesson for the old one is lost with it."""
        for learner in loop.learners:
            if learner.due and not self._busy:
                self._busy, task = True, pickle.dumps((loop.site.in_software(), learner.brief()))
                threading.Thread(target=self._study, args=[loop, task], name="tutor", daemon=True).start()

    def close(self) -> None:
        for process in self._processes:
            process.kill()

    def _study(self, loop: Loop, task: bytes) -> None:
        lesson: Lesson | Failure
        try:
            with start_worker(__name__, stderr=subprocess.PIPE) as process:
                self._processes = [process]
                answer, complaint = process.communicate(task)
            if process.returncode:
                last_line = complaint.decode(errors="replace").strip().rpartition("\n")[-1]
                raise ChildProcessError(last_line or f"exit status {process.returncode}")
            lesson = pickle.loads(answer)
        except Exception as error:  # no study is worth the loop
            lesson = Failure(f"the study of the noise levels failed: {error}")
        self._post(lambda: self._teach(loop, lesson))

    def _teach(self, loop: Loop, lesson: Lesson | Failure) -> None:
        self._busy = False
        # It is no longer due if a clock has changed meanwhile.
        if all(learner.due for learner in loop.learners):
            loop.take(lesson)


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(prepare(*pickle.load(sys.stdin.buffer))))
