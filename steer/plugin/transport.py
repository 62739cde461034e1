"""Bytes to and from an instrument through pyvisa, without the library's unbounded waits.

pyvisa-py times its reads by the wall clock, spins on a closed socket, and drops the first part of a reply
that times out. So the waiting is done here, on the descriptor, and pyvisa is asked only for bytes that have
already arrived.
"""

import contextlib
import fcntl
import math
import os
import re
import select
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any, Protocol

from steer.plugin.instrument import InstrumentError
from steer.plugin.link_options import LinkOptions, is_gpib

_CHUNK = 4096
# IEEE 488.2's bit in the status byte, the seconds between polls, and the longest wait for it to show at all.
_MESSAGE_AVAILABLE, _POLL_EVERY, _FIRST_POLLING = 16, 0.005, 1.0
# pyvisa builds its one ResourceManager per library without a lock.
_MANAGER_LOCK = threading.Lock()


class Transport(Protocol):
    """What a link needs of the wire. Every failure is an InstrumentError."""

    serial: bool
    """A serial port: reopening it cancels nothing, and may reset the instrument."""
    addressed: bool
    """The instrument talks only when it is read (GPIB, USBTMC, VXI-11), so nothing arrives unasked."""

    def open(self) -> None: ...

    def write(self, data: bytes) -> None: ...

    def read(self, timeout: float) -> bytes:
        """Whatever has arrived, waiting up to `timeout` seconds for the first byte. Empty if none came."""

    def close(self) -> None:
        """Never raises."""


class _EndingSocket(socket.socket):
    """pyvisa-py's VXI-11 takes the end of the stream for "no data yet", and spins until its timeout."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if not (data := super().recv(size, flags)) and size:
            raise ConnectionError("the other end has closed the link")
        return data


class VisaTransport:
    def __init__(self, options: LinkOptions) -> None:
        self._options = options
        name = options.resource.upper()
        self._port = name.startswith("ASRL")
        self.serial = self._port and "://" not in name
        self.addressed = not (self._port or name.endswith("::SOCKET"))
        self._gpib = is_gpib(name)
        self._announces: bool | None = None
        """On GPIB: its status byte shows when it has a reply. None until that is known."""
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._descriptor: int | None = None
        self._cleanup = contextlib.ExitStack()

    def open(self) -> None:
        self.close()
        self._announces = self._announces or None
        try:
            with self._reporting("cannot open"):
                self._lock_port()
                self._open_resource()
                self._find_descriptor()
                self._configure()
        except BaseException:
            self.close()
            raise

    def write(self, data: bytes) -> None:
        with self._reporting("cannot write to"):
            if self._descriptor is None:
                self._resource.timeout = _milliseconds(self._options.timeout)
            elif not self._ready(select.POLLOUT, self._options.timeout):
                raise TimeoutError("the instrument takes no more input")
            self._resource.write_raw(data)

    def read(self, timeout: float) -> bytes:
        with self._reporting("cannot read from"):
            if self._gpib:
                return self._read_from_bus(timeout)
            if self._descriptor is None:
                return self._read_by_library(timeout)
            if self._socket and hasattr(socket, "TCP_QUICKACK"):
                # A peer that sends a reply in pieces holds the second back until the first is acknowledged.
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            if not self._ready(select.POLLIN, timeout):
                return b""
            if self._socket:
                waiting = len(self._socket.recv(_CHUNK, socket.MSG_PEEK))
            else:
                waiting = min(self._resource.bytes_in_buffer, _CHUNK)
            if not waiting:
                raise ConnectionError("the other end has closed the link")
            return bytes(self._resource.read_bytes(waiting))

    def close(self) -> None:
        self._resource = self._socket = self._descriptor = None
        with contextlib.suppress(Exception):  # the device may be gone; every callback runs regardless
            self._cleanup.close()

    def _lock_port(self) -> None:
        """Lock before pyvisa opens: opening alone resets the baud rate and empties the owner's input."""
        if device := re.fullmatch(r"ASRL(/.*?)(?:::INSTR)?", self._options.resource):
            descriptor = os.open(device[1], os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            self._cleanup.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InstrumentError(
                    f"{device[1]} is in use",
                    "stop the other program, or the other steer, that holds the port",
                ) from None

    def _open_resource(self) -> None:
        import pyvisa

        with _MANAGER_LOCK:
            # Shared by every link, so it is never closed.
            manager = pyvisa.ResourceManager(self._options.visa_library)
        self._resource = manager.open_resource(
            self._options.resource, open_timeout=_milliseconds(self._options.timeout)
        )
        self._cleanup.callback(_forget, manager.visalib, self._resource.session)
        self._cleanup.callback(self._resource.close)

    def _find_descriptor(self) -> None:
        """Only pyvisa-py has one to offer. Other libraries keep their own timeouts."""
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        if (interface := getattr(session, "interface", None)) is None:
            return
        if self.addressed:
            if isinstance(plain := getattr(interface, "sock", None), socket.socket):
                timeout = plain.gettimeout()
                interface.sock = _EndingSocket(fileno=plain.detach())
                interface.sock.settimeout(timeout)
            return
        with contextlib.suppress(OSError, AttributeError):  # rfc2217:// reads in a thread of its own
            self._descriptor = interface.fileno()
            # pyserial's socket:// keeps its socket one level down.
            inner = getattr(interface, "_socket", interface)
            self._socket = inner if isinstance(inner, socket.socket) else None

    def _configure(self) -> None:
        from pyvisa import constants, errors

        options, resource = self._options, self._resource
        # Only a backstop where the waiting is done here. Were it short, a stall of this host would trip it.
        resource.timeout = _milliseconds(max(options.timeout, 1.0))
        if self._socket:
            # pyvisa-py reports a refused connection as open.
            if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(code, os.strerror(code))
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._port:
            resource.end_input = constants.SerialTermination.none
            resource.baud_rate = options.baud_rate
            resource.data_bits = options.data_bits
            resource.parity = constants.Parity[options.parity]
            resource.stop_bits = constants.StopBits(10 * options.stop_bits)
            resource.flow_control = constants.ControlFlow[options.flow_control.replace("-", "_")]
        if self.addressed:
            # A device clear abandons a pending measurement and its reply. pyvisa-py has none for USB.
            try:
                resource.clear()
            except errors.VisaIOError as error:
                if error.error_code != constants.StatusCode.error_nonsupported_operation:
                    raise

    def _ready(self, event: int, timeout: float) -> bool:
        assert self._descriptor is not None
        poller = select.poll()
        poller.register(self._descriptor, event)
        return bool(poller.poll(_milliseconds(timeout)))

    def _read_from_bus(self, timeout: float) -> bytes:
        """A read holds the whole bus until it ends, so the waiting is done by polling."""
        deadline = time.monotonic() + timeout
        if self._announces:
            return self._read_by_library(self._options.timeout) if self._poll(timeout) else b""
        if self._announces is None and self._poll(min(timeout / 2, _FIRST_POLLING)):
            self._announces = True
        # An instrument older than IEEE 488.2 may answer without having said so. It can only be waited for.
        message = self._read_by_library(max(deadline - time.monotonic(), _POLL_EVERY))
        if message and self._announces is None:
            self._announces = False
        return message

    def _poll(self, timeout: float) -> bool:
        """Whether a reply is announced in time."""
        deadline = time.monotonic() + timeout
        try:
            while not self._resource.read_stb() & _MESSAGE_AVAILABLE:
                if (left := deadline - time.monotonic()) <= 0:
                    return False
                time.sleep(min(left, _POLL_EVERY))
        except Exception:  # not every instrument or library has a serial poll
            if self._announces:
                raise
            return False
        return True

    def _read_by_library(self, timeout: float) -> bytes:
        from pyvisa import constants, errors

        self._resource.timeout = _milliseconds(timeout)
        try:
            if not self.addressed:
                # One byte, because a read that times out loses what it had.
                return bytes(self._resource.read_bytes(1))
            message = bytes(self._resource.read_bytes(_CHUNK, break_on_termchar=True))
        except errors.VisaIOError as error:
            if error.error_code == constants.StatusCode.error_timeout:
                return b""
            raise
        # The bus's end signal ends a line as well.
        return message + b"\n" if len(message) < _CHUNK else message

    @contextlib.contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except InstrumentError:
            raise
        except Exception as error:  # the backends raise anything, bare Exception included
            cause = getattr(error, "strerror", None) or " ".join(str(error).split()) or type(error).__name__
            raise InstrumentError(
                f"{action} {self._options.resource}: {cause}", self._advice(error)
            ) from error

    def _advice(self, error: Exception) -> str:
        if isinstance(error, PermissionError):
            return "give this user access to the device; for a serial port that is usually the group dialout"
        if self.serial:
            return "check the adapter and the device's name; those under /dev/serial/by-id survive replugging"
        if self._options.resource.upper().startswith(("USB", "GPIB")):
            return (
                "check address and cable; pyvisa-py needs pyusb for USB and linux-gpib or gpib-ctypes "
                "for GPIB (see `pyvisa-info`), or name another VISA library in `visa_library`"
            )
        return (
            "check the address and port, that the instrument is on, and that nothing else is connected to it"
        )


def _milliseconds(seconds: float) -> int:
    return max(0, math.ceil(1000 * seconds))


def _forget(library: Any, session: int) -> None:
    """pyvisa keeps a record of every session ever opened, which adds up over months of reconnecting."""
    for table in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
        getattr(library, table, {}).pop(session, None)
