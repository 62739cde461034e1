"""Where the loop's thread posts its status, for other threads and for after the service has gone."""

import contextlib
import json
import math
import time
from typing import Any

import numpy as np

from steer.errors import SteerError
from steer.loop.cycle import Loop
from steer.plugin import Frame
from steer.service.rack.live import LiveRack
from steer.service.store.store import Store
from steer.service.watch.advice import stalled
from steer.service.watch.control import FILE_EVERY, LAST_STATUS
from steer.service.watch.journal import Journal
from steer.service.watch.metrics import MetricsServer
from steer.service.watch.status import alarms, describe_loop, describe_measurements
from steer.site.resolved import Site


class Board:
    def __init__(self, loop: Loop, rack: LiveRack, store: Store, journal: Journal) -> None:
        self._rack, self._store, self._journal = rack, store, journal
        self.refusal: str | None = None
        """Why the site file on disk is not the one in force."""
        self._last_read = dict(zip(loop.site.clocks, loop.members.last_used.tolist(), strict=True))
        self._mjd: float | None = None
        self._measurements: dict[str, Any] = {}
        self._cycle_time, self._file_time = time.monotonic(), -math.inf
        self._metrics: MetricsServer | None = None
        self._endpoint: tuple[str, int] | None = None
        self.post(loop)
        self.serve_metrics(loop.site)

    def post(self, loop: Loop, frame: Frame | None = None) -> dict[str, Any]:
        """`frame` is that of a cycle that has just been completed."""
        names, now = loop.site.clocks, time.monotonic()
        if frame is not None:
            self._mjd, self._cycle_time = frame.mjd, now
            self._measurements = describe_measurements(loop, frame.values)
            read = np.flatnonzero(np.isfinite(loop.estimator.observed()))
            self._last_read |= {names[clock]: loop.log.t for clock in read}
        status = describe_loop(loop, np.array([self._last_read.get(name, math.nan) for name in names])) | {
            "running": True,
            "mjd": self._mjd,
            "utc": loop.describe_utc(self._mjd),
            "measurements": self._measurements,
            "overruns": self._rack.pacer.overruns,
            "latency": self._rack.latency,
            "instruments": self._rack.health.status(),
            "storage_failures": dict(self._store.failures),
            "events": dict(self._journal.counts),
        }
        status["alarms"] = [*alarms(loop, status), *[f"reload refused: {self.refusal}"] * bool(self.refusal)]
        self._status: dict[str, Any] = status
        if frame is None or now - self._file_time > FILE_EVERY:
            self._file_time = now
            self._write_file()
        return status

    def current(self) -> dict[str, Any]:
        """From any thread."""
        status, age = self._status, time.monotonic() - self._cycle_time
        return status | {"cycle_age": age, "alarms": stalled(age, status["interval"]) + status["alarms"]}

    def serve_metrics(self, site: Site) -> None:
        """Where `site` says. If that fails, what was being served still is."""
        service = site.file.service
        endpoint = (service.metrics_address, service.metrics_port) if service.metrics_port else None
        if endpoint != (before := self._endpoint):
            try:
                self._listen(endpoint)
            except SteerError:
                self._listen(before)
                raise

    def close(self) -> None:
        self._listen(None)

    def _listen(self, endpoint: tuple[str, int] | None) -> None:
        if self._metrics:
            self._metrics.close()
        self._metrics, self._endpoint = None, endpoint
        if endpoint:
            self._metrics = MetricsServer(*endpoint, self.current)

    def _write_file(self) -> None:
        path = self._store.folder / LAST_STATUS
        # The store raises the alarm when the disk is full.
        with contextlib.suppress(OSError):
            path.with_suffix(".new").write_text(json.dumps(self._status | {"cycle_age": None}))
            path.with_suffix(".new").replace(path)
