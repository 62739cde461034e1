"""systemd's notification protocol: a datagram for each message. Without NOTIFY_SOCKET it does nothing."""

import contextlib
import os
import socket


def notify(*assignments: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.setblocking(False)
        link.sendto("\n".join(assignments).encode(), "\0" + address[1:] if address[0] == "@" else address)


def fit_watchdog(interval: float) -> None:
    """Only completed cycles feed the watchdog, so it must wait for longer than a few of them take."""
    configured = os.environ.get("WATCHDOG_USEC", "")
    needed = round((3 * interval + 10) * 1e6)
    if configured.isdigit() and 0 < int(configured) < needed:
        notify(f"WATCHDOG_USEC={needed}")
