"""Tests that every driver should pass. Subclass the suite for its kind in your own test file:

    class TestMyStepper(conformance.ActuatorSuite):
        driver = MyStepper

The driver talks to its own emulator over loopback TCP and a pseudo-terminal. That shows that it keeps the
contract, and not that either of them agrees with the instrument. This module needs pytest.
"""

import contextlib
import math
import re
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import pytest
from pydantic import ValidationError

from steer.plugin._rig import PATIENCE, NoReadingError, Rig, TellingBench
from steer.plugin.instrument import Actuator, Counter, Instrument, InstrumentError, Switch
from steer.plugin.server import EmulatorServer
from steer.plugin.streaming import Receiver

_FAULTS = ("late-reply", "garbled-reply", "dropped-reply", "closed-connection")
_BASES = {"manual", "another driver", "unconfirmed", "hardware"}
_MONTH = 31 * 86400.0


class _Suite:
    driver: ClassVar[type[Instrument]]
    options: ClassVar[Mapping[str, Any]] = {}
    """Those that have no default, other than `resource`."""
    timeout: ClassVar[float] = 0.1
    """The driver's `timeout` in the tests of faults, each of which waits it out."""
    channels: ClassVar[Sequence[str | None]] = (None,)

    def _exercise(self, rig: Rig, turn: int) -> None:
        """Do the instrument's job once, differently each turn, and check the outcome against the bench."""
        raise NotImplementedError

    def _options(self, **more: Any) -> Any:
        return self.driver.Options(**{"resource": "TCPIP::127.0.0.1::1::SOCKET", **self.options, **more})

    @contextlib.contextmanager
    def _rig(self, serial: bool = False, timeout: float = 2.0) -> Iterator[Rig]:
        if self.driver.emulator is None:
            pytest.skip(f"{self.driver.name} has no emulator to talk to")
        bench = TellingBench(self.channels)
        rigs: list[Rig] = []
        emulator = self.driver.emulator(self._options(timeout=timeout), bench)
        with EmulatorServer(emulator, serial, lambda: rigs[0].fault() if rigs else None) as server:
            options = self._options(**emulator.overrides(), resource=server.resource, timeout=timeout)
            with contextlib.closing(self.driver(options)) as instrument:
                rigs.append(Rig(instrument, bench, server, deque()))
                yield rigs[0]

    def test_describes_itself(self) -> None:
        driver = self.driver
        assert re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", driver.name), "a name is in lower case, with hyphens"
        assert driver.summary, "the summary is empty"
        assert driver.verification, "`verification` must say what the commands rest on"
        assert set(driver.verification.values()) <= _BASES, f"a command rests on one of {sorted(_BASES)}"
        undescribed = [name for name, each in driver.Options.model_fields.items() if not each.description]
        assert not undescribed, f"options without a description: {undescribed}"

    def test_refuses_an_unknown_option(self) -> None:
        with pytest.raises(ValidationError):
            self._options(no_such_option=1)

    def test_opens_nothing_until_connected(self) -> None:
        before = _held()
        instrument = self.driver(self._options())
        assert _held() <= before, "the constructor opened something"
        instrument.close()
        instrument.close()

    @pytest.mark.parametrize("serial", [False, True], ids=["tcp", "pty"])
    def test_does_its_job_again_after_closing(self, serial: bool) -> None:
        with self._rig(serial) as rig:
            for turn in range(2):
                rig.persist(partial(self._exercise, rig, turn))
                rig.instrument.close()

    def test_releases_what_it_opens(self) -> None:
        before = _held()
        with self._rig() as rig:
            for _ in range(3):
                rig.persist()
        assert _held() <= before, "a descriptor or a thread outlives close()"

    def test_reports_an_absent_instrument(self) -> None:
        with self._rig(timeout=self.timeout) as rig:
            rig.server.close()
            with pytest.raises(InstrumentError):
                rig.instrument.connect()

    def test_reports_a_silent_instrument(self) -> None:
        with self._rig(timeout=self.timeout) as rig:
            rig.silent = True
            started = time.monotonic()
            with pytest.raises(InstrumentError):
                rig.instrument.connect()
            assert time.monotonic() - started < self.timeout + PATIENCE, "`timeout` is not honoured"

    @pytest.mark.parametrize("fault", _FAULTS)
    def test_a_faulty_reply_is_never_believed(self, fault: str) -> None:
        # On a serial line a late reply survives reopening, which is the harder case.
        with self._rig(serial=fault == "late-reply", timeout=self.timeout) as rig:
            rig.persist(lambda: self._exercise(rig, 0))
            rig.faults.append(fault)
            with contextlib.suppress(InstrumentError):
                for turn in (1, 2):
                    self._exercise(rig, turn)
            rig.persist(partial(self._exercise, rig, 3), partial(self._exercise, rig, 4))

    @pytest.mark.parametrize("serial", [False, True], ids=["tcp", "pty"])
    def test_comes_back_after_a_silence(self, serial: bool) -> None:
        with self._rig(serial, self.timeout) as rig:
            rig.persist(partial(self._exercise, rig, 0))
            rig.silent = True
            with contextlib.suppress(InstrumentError):
                self._exercise(rig, 1)
            for _ in range(3):
                with contextlib.suppress(InstrumentError):
                    rig.instrument.connect()
            rig.silent = False
            rig.persist(partial(self._exercise, rig, 2), partial(self._exercise, rig, 3))

    @pytest.mark.parametrize("serial", [False, True], ids=["tcp", "pty"])
    def test_comes_back_after_a_power_cycle(self, serial: bool) -> None:
        with self._rig(serial, self.timeout) as rig:
            rig.persist(partial(self._exercise, rig, 0))
            for _ in range(2):
                rig.server.power_cycle()
                # The same job as before, which a driver that remembers it would think already done.
                rig.carry_on(partial(self._exercise, rig, 0), "power_cycle")

    def test_runs_for_a_year_through_any_overflow(self) -> None:
        # On a serial port, where a driver may reset its instrument.
        with self._rig(serial=True, timeout=self.timeout) as rig:
            rig.persist(partial(self._exercise, rig, 0))
            for month in range(12):
                rig.server.emulator.run_for(_MONTH)
                for turn in (month, month + 1):
                    rig.carry_on(partial(self._exercise, rig, turn % 5), "run_for")


class CounterSuite(_Suite):
    """Set `channels` to several, if the counter reads several."""

    driver: ClassVar[type[Counter]]

    def _exercise(self, rig: Rig, turn: int) -> None:
        # The pulse that was being sent as the call began is let pass, but none that was sent before.
        earliest = rig.bench.pulses
        values = rig.instrument.read(self.channels)
        assert len(values) == len(self.channels), "read() must return a value for each channel"
        if any(map(math.isnan, values)):
            raise NoReadingError(f"read() returned {values}")
        fresh = [
            pulse
            for pulse in range(max(earliest, rig.last_pulse + 1), rig.bench.pulses + 1)
            if all(
                abs(math.remainder(value - rig.bench.reading(pulse, place), 1.0)) < 1e-9
                for place, value in enumerate(values)
            )
        ]
        assert fresh, f"{values} is not the reading of a pulse since the call"
        rig.last_pulse = fresh[0]

    def test_accepts_its_channels_and_no_command(self) -> None:
        counter = self.driver(self._options())
        for channel in self.channels:
            counter.check_channel(channel)
        with pytest.raises(ValueError):
            counter.check_channel("1;*RST\n")

    def test_reads_a_stop_pulse_that_comes_first(self) -> None:
        with self._rig() as rig:
            rig.bench.base = -1e-4
            rig.persist(lambda: self._exercise(rig, 0))

    def test_returns_nothing_measured_before_the_call(self) -> None:
        def after_a_pause() -> None:
            self._exercise(rig, 0)
            time.sleep(4 * rig.bench.period)
            self._exercise(rig, 1)

        with self._rig() as rig:
            rig.persist(after_a_pause)

    def test_no_signal_is_no_number(self) -> None:
        with self._rig(timeout=self.timeout) as rig:
            rig.bench.base = math.nan
            with contextlib.suppress(InstrumentError):
                rig.instrument.connect()
                values = rig.instrument.read(self.channels)
                assert all(map(math.isnan, values)), f"{values} was read from no signal"

    def test_reads_again_when_the_signal_is_back(self) -> None:
        with self._rig(timeout=self.timeout) as rig:
            rig.persist(partial(self._exercise, rig, 0))
            usual, rig.bench.base = rig.bench.base, math.nan
            for _ in range(6):
                try:
                    rig.instrument.read(self.channels)
                except InstrumentError:
                    with contextlib.suppress(InstrumentError):
                        rig.instrument.connect()
            rig.bench.base = usual
            rig.persist(partial(self._exercise, rig, 1))


class ReceiverSuite(_Suite):
    driver: ClassVar[type[Receiver]]

    def _exercise(self, rig: Rig, turn: int) -> None:
        time.sleep(4.5 * rig.bench.period)
        pulse, at = rig.bench.latest
        correction, announced = rig.instrument.correction(at), rig.bench.reading(pulse - 1, 0)
        # On a busy machine a message can come a pulse late, so a wrong one fails only by recurring.
        if not abs(correction - announced) < 1e-9:
            raise NoReadingError(f"correction() returned {correction:g}, and not the pulse's {announced:g}")

    def test_vouches_for_no_pulse_until_it_is_locked_again(self) -> None:
        with self._rig() as rig:
            rig.persist(partial(self._exercise, rig, 0))
            rig.bench.base = math.nan
            time.sleep(10 * rig.bench.period)
            assert math.isnan(rig.instrument.correction(rig.bench.latest[1])), "an unlocked pulse was passed"
            rig.bench.base = -1e-6
            rig.carry_on(partial(self._exercise, rig, 1), "stream")


class SwitchSuite(_Suite):
    driver: ClassVar[type[Switch]]
    routes: ClassVar[Sequence[str]]
    """At least two."""

    def _exercise(self, rig: Rig, turn: int) -> None:
        route = self.routes[turn % len(self.routes)]
        rig.instrument.select(route)
        assert rig.bench.route == route, "select() returned before the route was connected"

    def test_accepts_its_routes_and_no_command(self) -> None:
        switch = self.driver(self._options())
        for route in self.routes:
            switch.check_route(route)
        with pytest.raises(ValueError):
            switch.check_route(f"{self.routes[0]});*RST\n")

    def test_reports_a_route_that_did_not_close(self) -> None:
        with self._rig() as rig:
            rig.persist(lambda: self._exercise(rig, 0))
            rig.bench.stuck = True
            with pytest.raises(InstrumentError):
                rig.instrument.select(self.routes[1])


class ActuatorSuite(_Suite):
    driver: ClassVar[type[Actuator]]

    def _exercise(self, rig: Rig, turn: int) -> None:
        self._set(rig, rig.instrument.range * (0.11, -0.23, 0.37, -0.41, 0.53)[turn])

    def _set(self, rig: Rig, offset: float) -> None:
        actuator = rig.instrument
        reported = actuator.set_offset(offset)
        held = rig.bench.offset
        assert _agree(actuator, held, offset), f"asked for {offset:g}, the instrument holds {held:g}"
        assert _agree(actuator, reported, held), f"set_offset() returned {reported:g}, not {held:g}"
        assert _agree(actuator, actuator.read_offset(), held), "read_offset() is not the offset in force"

    def test_states_its_range_and_step(self) -> None:
        actuator = self.driver(self._options())
        assert 0 < actuator.resolution <= actuator.range < 1, "both are fractional frequencies"

    def test_looking_changes_nothing(self) -> None:
        with self._rig() as rig:
            actuator = rig.instrument
            held = round(0.3 * actuator.range / actuator.resolution) * actuator.resolution
            rig.bench.settings = [held]
            assert _agree(actuator, rig.persist(actuator.read_offset)[0], held), "the offset is misread"
            actuator.close()
        assert rig.bench.settings == [held], "connect(), read_offset() or close() sent a setting"

    def test_sets_absolute_offsets_over_its_range(self) -> None:
        with self._rig() as rig:
            most, step = rig.instrument.range, rig.instrument.resolution
            rig.persist(*(partial(self._set, rig, each) for each in (3 * step, 3 * step, most, -most, 0.0)))

    def test_returns_the_read_back_of_an_ignored_setting(self) -> None:
        with self._rig() as rig:
            rig.persist(lambda: self._exercise(rig, 0))
            rig.bench.stuck = True
            reported = rig.instrument.set_offset(-rig.instrument.range / 2)
            assert _agree(rig.instrument, reported, rig.bench.offset), "set_offset() does not read back"


def _agree(actuator: Actuator, one: float, other: float) -> bool:
    return abs(one - other) <= max(actuator.tolerance, 0.51 * actuator.resolution)


def _held() -> set[object]:
    """This process's threads and open descriptors."""
    # The listing's own descriptor is closed again by the time that it is looked at.
    return {*threading.enumerate(), *(each for each in list(Path("/dev/fd").iterdir()) if each.exists())}
