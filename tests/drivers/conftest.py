import pytest


@pytest.fixture
def simulated_time(monkeypatch):
    """The monotonic clock moves only by sleeping, so a timeout costs nothing and load changes nothing."""
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr("time.sleep", lambda seconds: now.append(now.pop() + seconds))
