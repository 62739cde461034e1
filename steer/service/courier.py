"""What brings the values of UTC to the service. A process of its own reads the files, so no cycle waits."""

import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Mapping

from steer.plugin import Frame
from steer.service.worker import start_worker
from steer.site.resolved import Site
from steer.sources.shelf import Shelf
from steer.sources.source import Value
from steer.utc.news import NO_NEWS, Embargo, News
from steer.utc.pulses import Averager, Sighting

# Seconds between looks at the files: about a cycle, within these bounds.
_LOOKS = 1.0, 60.0
_RETRY = 60.0


class LiveCourier:
    def __init__(self) -> None:
        self._readers: list[_Reader] = []
        self._averagers: dict[int, Averager] = {}
        self._embargo = Embargo(live=True)

    def serve(self, site: Site) -> None:
        """From now on, this site's sources. Every file is read again."""
        self.close()
        self._readers = [_Reader(site)] if len(site.sources) > len(site.receivers) else []
        self._averagers = {n: Averager(n, site.sources[n], site.file.interval) for n in site.receivers}
        self._embargo = Embargo(live=True)

    def __call__(self, frame: Frame, sightings: Mapping[int, Sighting]) -> News:
        messages: list[str] = []
        for reader in self._readers:
            while not reader.found.empty():
                values, said = reader.found.get()
                self._embargo.add(values)
                messages += said
        values = self._embargo.release(frame.mjd or 0.0)
        for number, sighting in sightings.items():
            news = self._averagers[number].add(sighting)
            values += news.values
            messages += news.set_aside
        return News(values, messages) if values or messages else NO_NEWS

    def close(self) -> None:
        for reader in self._readers:
            reader.close()


class _Reader:
    def __init__(self, site: Site) -> None:
        self.found: queue.SimpleQueue[tuple[list[Value], list[str]]] = queue.SimpleQueue()
        self._sources, self._pause = site.sources, min(max(site.file.interval, _LOOKS[0]), _LOOKS[1])
        self._closed = threading.Event()
        self._processes: list[subprocess.Popen[bytes]] = []
        threading.Thread(target=self._keep_reading, name="courier", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        for process in self._processes:
            process.kill()

    def _keep_reading(self) -> None:
        while not self._closed.is_set():
            try:
                self._read()
            except Exception as error:  # no file is worth the loop
                self.found.put(([], [f"the sources' files could not be read: {error!r}; trying again"]))
            self._closed.wait(_RETRY)

    def _read(self) -> None:
        # In a session of its own, so that Ctrl-C stops only the service, which then ends it.
        with start_worker(__name__, own_session=True) as process:
            assert process.stdin and process.stdout
            self._processes = [process]
            process.stdin.write(pickle.dumps(self._sources))
            while not self._closed.is_set():
                process.stdin.write(b"?")
                process.stdin.flush()
                self.found.put(pickle.load(process.stdout))
                self._closed.wait(self._pause)


def _answer() -> None:
    """A scan for each request, until the service has gone."""
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr  # a third party's kind may print
    shelf = Shelf(pickle.load(requests))
    while requests.read(1):
        answers.write(pickle.dumps(shelf.scan()))
        answers.flush()


if __name__ == "__main__":
    _answer()
