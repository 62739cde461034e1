"""`steer run`: the loop on a live rack, with signals, orders and reloads taken between its cycles."""

import contextlib
import queue
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from steer.errors import InputError
from steer.events import Event
from steer.loop.cycle import Loop
from steer.loop.design import Design
from steer.loop.lessons import design_after
from steer.loop.orders import cautions, obey
from steer.loop.parts import Snapshot, capture, restore
from steer.loop.stop import movable, park
from steer.service.courier import LiveCourier
from steer.service.notify import fit_watchdog, notify
from steer.service.rack import moment
from steer.service.rack.live import LiveRack
from steer.service.store.store import Store
from steer.service.tutor import Tutor
from steer.service.watch.board import Board
from steer.service.watch.control import ControlServer, Message
from steer.service.watch.journal import Journal, forward_warnings
from steer.site.load import load_site, require_hardware
from steer.site.resolved import Site
from steer.units import format_duration
from steer.wording import mode_text

# For bringing the offsets to rest at a stop. systemd waits for 90 s.
_LONGEST_STOP = 45.0


@dataclass
class _Caller:
    """Whoever gave an order, and waits for its outcome."""

    user: str
    reply: Future[Message] = field(default_factory=Future)


class Service:
    def __init__(
        self,
        site: Site,
        folder: Path,
        observe: bool,
        open_rack: Callable[[Site, float | None], LiveRack] = LiveRack,
    ) -> None:
        self._loop = Loop(Design(site), observe)
        self._folder, self._open_rack = folder, open_rack
        self._journal, self._courier = Journal(), LiveCourier()
        # Unlike a lock, this may be used from a signal handler.
        self._errands: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._stopping = self._rebooted = False
        self._reloading = threading.Lock()
        self._farewell: Future[Message] = Future()
        """The reply to every order that is still waiting when the service ends."""

    def run(self, cycles: int | None = None) -> dict[str, Any]:
        """Until SIGTERM, SIGINT or so many `cycles`. Returns the last status."""
        with contextlib.ExitStack() as resources:
            self._catch_signals(resources)
            resources.enter_context(forward_warnings(self._warn))
            self._open(resources)
            tutor = resources.enter_context(contextlib.closing(Tutor(self._errands.put)))
            resources.enter_context(contextlib.closing(self._courier)).serve(self._loop.site)
            fit_watchdog(self._loop.site.file.interval)
            notify("READY=1")
            done = 0
            while done != cycles and self._await_cycle():
                frame = self._rack.read()
                frame.claimed, self._rebooted = self._rebooted, False
                self._loop.step(frame, self._rack, self._store, self._courier(frame, self._rack.sightings))
                status = self._board.post(self._loop, frame)
                self._journal.tracking(status)
                tutor.attend(self._loop)
                notify("WATCHDOG=1", f"STATUS={'; '.join([mode_text(status), *status['alarms'][:3]])}")
                done += 1
            notify("STOPPING=1")
            # Before its first cycle, a run knows neither the time nor what the actuators hold.
            outcome = self._park() if done else "the actuators keep their offsets"
            self._tell("stopped", f"after {done} cycles", outcome)
            return self._board.current()

    def _park(self) -> str:
        """Leave each actuator at the offset that holds its output's frequency, and say how that went."""
        loop, rack, interval = self._loop, self._rack, self._loop.site.file.interval
        before, waits = loop.ledger.offsets.copy(), 0
        step = partial(park, loop, rack, partial(self._store.save, loop))
        while short := step(rack.since_epoch(), waits == 0):
            waits += 1
            if waits * interval >= _LONGEST_STOP or not movable(loop)[np.isin(loop.site.clocks, short)].any():
                break
            notify("WATCHDOG=1")
            time.sleep(interval)
        if short:
            seen = f"{', '.join(short)} could not be brought to frequency, and may be slewing"
            loop.log.add("stop-short", seen, "start again soon")
        changed = loop.site.layout.actuated & (loop.ledger.offsets != before)
        if not changed.any():
            return "the actuators keep their offsets"
        offsets = zip(loop.site.clocks, loop.ledger.offsets, changed, strict=True)
        return "set to hold frequency: " + ", ".join(
            f"{name} {offset:.6g}" for name, offset, it in offsets if it
        )

    def _catch_signals(self, resources: contextlib.ExitStack) -> None:
        actions = {signal.SIGTERM: self._stop, signal.SIGINT: self._stop, signal.SIGHUP: self._start_reload}
        for number, action in actions.items():
            before = signal.signal(number, lambda *_, action=action: self._errands.put(action))
            resources.callback(signal.signal, number, before)

    def _open(self, resources: contextlib.ExitStack) -> None:
        loop, site = self._loop, self._loop.site
        self._store = store = resources.enter_context(
            contextlib.closing(Store(self._folder, site, self._journal.event))
        )
        emulated, previous = site.file.simulation.emulated, None
        if snapshot := store.snapshot:
            if snapshot.values["emulated"] != emulated:
                kind = "real" if emulated else "emulated"
                raise InputError(f"{self._folder} holds the state of {kind} clocks; give another --state")
            if site.learns:
                self._loop = loop = Loop(design_after(site, snapshot), loop.observe)
            restore(loop, snapshot)
            if (lost := (store.last_recorded or 0.0) - loop.log.t) > 0:
                seen = f"the stored state is {format_duration(lost)} older than the history"
                loop.log.add("state-behind", seen, "going on from it; check the orders and the scale")
            if store.from_backup or lost > 0:
                loop.ledger.lose_all("its actuator may have been steered since this state was stored")
            recalled = moment.recall(snapshot.values["request"])
            previous, self._rebooted = recalled.monotonic, recalled.claimed
            if recalled.set_back:
                seen = f"the system time is {format_duration(recalled.set_back)} before the stored one"
                loop.log.add("system-clock", seen, "dates are wrong until it is set", size=-recalled.set_back)
        self._rack = rack = resources.enter_context(contextlib.closing(self._open_rack(site, previous)))
        if snapshot:
            rack.expect(loop.ledger.offsets, loop.reconciler.pending)
        store.extra = lambda: {"emulated": emulated, "request": moment.stamp(rack.pacer.request)}
        self._board = resources.enter_context(contextlib.closing(Board(loop, rack, store, self._journal)))
        resources.enter_context(contextlib.closing(ControlServer(self._folder, self._answer)))
        unheard = {"failed": "the service stopped before it could carry out the order"}
        resources.callback(self._farewell.set_result, unheard)
        origin = "from a backup" if store.from_backup else "from the stored state"
        origin = origin if snapshot else "with no stored state"
        self._tell("started", f"{site.source}, {origin}", "observing only" if loop.observe else None)

    def _await_cycle(self) -> bool:
        """Run errands until the next cycle is due. False if the service is to stop instead."""
        while not self._stopping:
            remaining = self._rack.due_in()
            try:
                errand = self._errands.get(timeout=max(remaining, 0.0))
            except queue.Empty:
                if self._rack.due_in() <= 0:
                    return True
            else:
                errand()
                if self._rack.due_in() <= 0 and not self._stopping:
                    return True
        return False

    def _warn(self, message: str) -> None:
        """In an instrument's thread."""
        self._errands.put(lambda: self._loop.log.add("driver-warning", message, None))

    def _stop(self) -> None:
        self._stopping = True

    def _tell(self, kind: str, message: str, action: str | None) -> None:
        self._loop.log.add(kind, message, action)
        self._store.save(self._loop)
        self._board.post(self._loop)

    def _answer(self, request: Message, user: str) -> Message:
        """In a client's thread."""
        if request["order"] == "status":
            return self._board.current()
        caller = _Caller(user)
        if request["order"] == "reload":
            self._errands.put(partial(self._start_reload, caller))
        else:
            self._errands.put(partial(self._obey, request, caller))
        wait([caller.reply, self._farewell], return_when=FIRST_COMPLETED)
        return (caller.reply if caller.reply.done() else self._farewell).result()

    def _obey(self, request: Message, caller: _Caller) -> None:
        try:
            order, argument = request["order"], request.get("argument")
            answer: Message = {"done": obey(self._loop, order, argument, caller.user)}
            answer["warnings"] = list(cautions(self._loop, order))
        except InputError as error:
            answer = {"refused": str(error)}
        except Exception as error:  # no order is worth the loop
            answer = {"failed": f"the order failed: {error!r}"}
        if not self._store.save(self._loop) and "done" in answer:
            answer = {
                "failed": f"{answer['done']}; but the state cannot be written, so a restart would undo it"
            }
        self._board.post(self._loop)
        caller.reply.set_result(answer)

    def _start_reload(self, caller: _Caller | None = None) -> None:
        """SIGHUP has no caller."""
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        work = partial(self._prepare_reload, capture(self._loop), caller)
        threading.Thread(target=work, name="reload", daemon=True).start()

    def _prepare_reload(self, snapshot: Snapshot, caller: _Caller | None) -> None:
        """A design can take longer than a cycle, so it has its own thread. `snapshot` gives its levels."""
        with self._reloading:
            old = self._loop.site
            try:
                site = require_hardware(load_site(old.source))
                if site.file.interval != old.file.interval:
                    raise InputError(site.document.message(("interval",), "takes a restart to change"))
                if site.file.simulation.emulated != old.file.simulation.emulated:
                    raise InputError(site.document.message(("simulation", "emulated"), "cannot change"))
                loop = Loop(design_after(site, snapshot), self._loop.observe)
                self._errands.put(partial(self._reload, loop, caller))
            except Exception as error:  # whatever it is, the old site stays in force
                self._errands.put(partial(self._refuse_reload, str(error), caller))

    def _reload(self, loop: Loop, caller: _Caller | None) -> None:
        try:
            restore(loop, capture(self._loop))
            self._board.serve_metrics(loop.site)
        except Exception as error:
            self._refuse_reload(str(error), caller)
            return
        losses = [event.message for event in loop.log.pending if event.kind == "forgotten"]
        loop.log.inherit(self._loop.log)
        self._loop, self._board.refusal = loop, None
        self._rack.rewire(loop.site)
        self._courier.serve(loop.site)
        self._rack.expect(loop.ledger.offsets, loop.reconciler.pending)
        done = f"reloaded {loop.site.source}"
        self._record_reload_order(caller, done)
        self._tell("reloaded", loop.site.source, "what was learnt is kept; the scale does not move")
        self._end_reload(caller, {"done": done, "warnings": [*loop.site.warnings, *losses]})

    def _refuse_reload(self, why: str, caller: _Caller | None) -> None:
        self._board.refusal = why
        self._record_reload_order(caller, f"refused: {why}")
        self._tell("reload-refused", why, "the old site file stays in force")
        self._end_reload(caller, {"refused": why})

    def _record_reload_order(self, caller: _Caller | None, outcome: str) -> None:
        if caller:
            log = self._loop.log
            log.note(Event(log.t, "operator", "reload", outcome, user=caller.user))

    def _end_reload(self, caller: _Caller | None, answer: Message) -> None:
        # systemd must hear this before its ExecReload command exits.
        notify("READY=1")
        if caller:
            caller.reply.set_result(answer)
