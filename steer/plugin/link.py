"""Commands and replies kept in step, so that a reply is never taken for the answer to another question."""

import contextlib
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass

from steer.plugin.instrument import InstrumentError
from steer.plugin.lines import Lines
from steer.plugin.transport import Transport

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[-+]?\d{1,3})?"
"""A pattern for a decimal number, with or without an exponent."""

_FLAGS = re.ASCII | re.IGNORECASE
# Replies that are queued one behind the other arrive closer together than this, in seconds.
_SILENCE = 0.1


class NoReplyError(InstrumentError):
    """The timeout passed."""


@dataclass(frozen=True)
class Dialect:
    """How an instrument frames its exchanges. Patterns are regular expressions, and ignore case."""

    identify: str | None
    """A query that changes nothing, and whose answer looks like no other reply. None if there is none."""
    identity: str = ""
    """A pattern for that answer. It is searched for, since the rest of an earlier reply may precede it."""
    terminator: str = "\n"
    """What ends a command. A reply may end in CR, LF or both."""
    prompt: str | None = None
    """The last characters of a prompt that follows every command."""
    chatter: str | None = None
    """A pattern for whole lines that answer nothing."""


class Link:
    """After a failure it refuses every exchange until `synchronise` has succeeded."""

    def __init__(self, transport: Transport, dialect: Dialect, timeout: float) -> None:
        self._transport, self._dialect, self._timeout = transport, dialect, timeout
        self._lines = Lines(transport, dialect.prompt)
        self._in_step = False
        self._echoes = False
        self._sent: list[str] = []
        """The commands since the last reply."""
        self._last_query: str | None = None
        self._last_reply: str | None = None
        self._identity_owed = False
        """An earlier identity query may yet be answered."""
        self._reply_owed = False
        """An earlier query may yet be answered, at a point that no identity marks."""

    def synchronise(self) -> str:
        """Open the link if need be, discard all that earlier exchanges left, and return the identity."""
        self._lines.abandon()
        self._in_step, self._echoes, self._sent = False, False, []
        self._last_query = self._last_reply = None
        try:
            identity = self._identify()
        except BaseException:
            # A serial port too: it may be stopped by a stray XOFF, or belong to a replugged adapter.
            self._lines.close()
            raise
        self._in_step = True
        return identity

    def write(self, command: str) -> str:
        """Send a command that has no reply. Returns the prompt that follows it, if the dialect has one."""
        with self._exchange():
            self._send(command)
            return self._await_prompt(command, self._deadline())

    def query(self, command: str, pattern: str, *, fresh: bool = False) -> re.Match[str]:
        """Send a command and return its reply, the whole of which must match `pattern`.

        `fresh` says that each reply is new, as a measurement is, so that one equal to the last may be a copy.
        """
        with self._exchange():
            deadline = self._deadline()
            may_differ = fresh or bool(self._sent) or command != self._last_query
            torn = self._discard_waiting(deadline)
            self._send(command)
            try:
                reply = self._await_reply(command, pattern, deadline, torn)
                self._await_prompt(command, deadline)
                unproven = self._dialect.identify is None and self._last_reply is None
                if unproven or (may_differ and reply.string == self._last_reply):
                    reply = self._confirm(command, reply)
            except InstrumentError:
                self._reply_owed = self._identity_owed or self._dialect.identify is None
                raise
            self._identity_owed = self._reply_owed = False
            self._sent, self._last_query, self._last_reply = [], command, reply.string
            return reply

    def close(self) -> None:
        self._in_step = False
        self._lines.close()

    @contextlib.contextmanager
    def _exchange(self) -> Iterator[None]:
        if not self._in_step:
            raise InstrumentError("the link is not connected")
        try:
            yield
        except BaseException:
            self._in_step = False
            self._lines.abandon()
            raise

    def _identify(self) -> str:
        self._lines.open()
        deadline = self._deadline()
        self._discard_waiting(deadline)
        self._lines.fragment = ""
        if (query := self._dialect.identify) is None:
            return ""
        owed, self._identity_owed = self._identity_owed, True
        self._send(query)
        other = None
        while (line := self._lines.next(deadline)) is not None:
            if line == query:
                self._echoes = True
            elif identity := self._as_identity(line):
                self._await_prompt(query, deadline)
                if self._reply_owed and not self._transport.addressed:
                    # This may be the answer to an earlier identity query, with a late reply still behind it.
                    list(self._until_silent(self._timeout))
                self._identity_owed, self._reply_owed, self._sent = owed, False, []
                return identity
            elif not self._is_chatter(line):
                other = line
        if other is None:
            raise self._no_reply(query)
        raise InstrumentError(
            f"{query} was answered by {other[:80]!a}, which is not the expected instrument",
            "check that the driver and the resource belong together; unreadable text means a wrong baud rate",
        )

    def _await_reply(self, command: str, pattern: str, deadline: float, torn: bool) -> re.Match[str]:
        while (line := self._lines.next(deadline)) is not None:
            if torn:
                torn = False
                continue
            match = re.fullmatch(pattern, line, _FLAGS)
            if line in self._sent and (self._echoes or not match):
                self._echoes = self._echoes or line == command
                self._sent.remove(line)
            elif match:
                return match
            elif not (line == self._last_reply or self._is_chatter(line) or self._as_identity(line)):
                raise _unexpected(command, line)
        raise self._no_reply(command)

    def _await_prompt(self, command: str, deadline: float) -> str:
        if self._dialect.prompt is None:
            return ""
        while (line := self._lines.next(deadline)) is not None:
            if line.endswith(self._dialect.prompt):
                return line
        raise self._no_reply(command, "prompt after")

    def _confirm(self, command: str, reply: re.Match[str]) -> re.Match[str]:
        """`reply` may be left from an earlier exchange. If it is, the true one comes next."""
        if self._transport.addressed:
            return reply
        if self._dialect.identify is None:
            later = self._until_silent(self._timeout if self._reply_owed else min(_SILENCE, self._timeout))
        else:
            later = self._until_identity(self._dialect.identify)
        for line in later:
            if line in self._sent or self._is_chatter(line):
                continue
            if not (match := reply.re.fullmatch(line)):
                raise _unexpected(command, line)
            reply = match
        return reply

    def _until_identity(self, query: str) -> Iterator[str]:
        deadline, self._identity_owed = self._deadline(), True
        self._send(query)
        while (line := self._lines.next(deadline)) is not None:
            if self._as_identity(line):
                self._await_prompt(query, deadline)
                return
            yield line
        raise self._no_reply(query)

    def _until_silent(self, silence: float) -> Iterator[str]:
        deadline = self._deadline() + silence
        while (line := self._lines.next(time.monotonic() + silence)) is not None:
            if time.monotonic() > deadline:
                raise InstrumentError("the instrument does not stop sending", "turn off its periodic reports")
            yield line
        if self._lines.fragment.strip():
            raise InstrumentError(f"a reply broke off after {self._lines.fragment[:80]!a}")

    def _discard_waiting(self, deadline: float) -> bool:
        """Returns whether a line is under way, whose end could otherwise pass for a whole reply."""
        for line in self._lines.waiting(deadline):
            if line in self._sent:
                self._sent.remove(line)
        fragment = self._lines.fragment.strip(" \t")
        return bool(fragment) and not self._is_chatter(fragment)

    def _send(self, command: str) -> None:
        if not (command.isascii() and command.isprintable()):
            raise InstrumentError(f"{command!a} is not one line of ASCII, and was not sent")
        self._sent.append(command)
        self._lines.send(command + self._dialect.terminator)

    def _as_identity(self, line: str) -> str | None:
        match = re.search(self._dialect.identity, line, _FLAGS) if self._dialect.identify else None
        text = line[match.start() :] if match else ""
        return text if text and text.isascii() and text.isprintable() else None

    def _is_chatter(self, line: str) -> bool:
        prompt, chatter = self._dialect.prompt, self._dialect.chatter
        return bool((prompt and line.endswith(prompt)) or (chatter and re.fullmatch(chatter, line, _FLAGS)))

    def _deadline(self) -> float:
        return time.monotonic() + self._timeout

    def _no_reply(self, command: str, missing: str = "reply to") -> InstrumentError:
        part = self._lines.fragment.strip()
        if self._transport.serial:
            advice = "check the cable (straight or crossover), the baud rate, and that the instrument is on"
        else:
            advice = "check that the instrument is on, is at this address, and serves no other program"
        return NoReplyError(
            f"no {missing} {command} within {self._timeout:g} s" + (f", only {part[:80]!a}" if part else ""),
            advice,
        )


def _unexpected(command: str, line: str) -> InstrumentError:
    return InstrumentError(
        f"{command} was answered by {line[:80]!a}",
        "if this recurs, check the cable, and that no other program talks to the instrument",
    )
