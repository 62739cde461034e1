import sys

import pytest

from steer.plugin.discovery import discover


@pytest.fixture
def simulated_time(monkeypatch):
    """The monotonic clock moves only by sleeping, so a timeout costs nothing and load changes nothing."""
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr("time.sleep", lambda seconds: now.append(now.pop() + seconds))


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes a distribution of one module visible, as pip would."""

    def install(entry, module, source):
        (tmp_path / f"{module}.py").write_text(source)
        (folder := tmp_path / f"{module}-1.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
        (folder / "entry_points.txt").write_text(f"[steer]\n{entry} = {module}\n")
        modules.append(module)
        monkeypatch.syspath_prepend(tmp_path)
        discover.cache_clear()

    modules = []
    yield install
    discover.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)
