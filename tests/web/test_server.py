"""The page as it is served, without a browser."""

import os
import re
import shutil
import socket
import subprocess
import sys
import urllib.request
from html import unescape

import pytest

from steer.couriers import Rehearsal
from steer.service.watch import advice, control
from steer.web.app import create_app
from steer.web.gallery import Gallery
from steer.web.view import View
from tests.support import ROOT, invoke
from tests.web.lab import Lab, masers, web

STATES = sorted((ROOT / "tests" / "service" / "states").glob("format-*"))
SPANS = ("hour", "day", "month", "year")
PNG = b"\x89PNG"


def text_of(response):
    return " ".join(unescape(re.sub("<[^>]*>", "", response.text)).split())


def client_of(folder):
    return create_app(folder, Gallery(folder)).test_client()


def page(folder, address="/"):
    return text_of(client_of(folder).get(address))


def plots(html, form="wide"):
    return re.findall(rf'"(plots/\w+/{form}/[^"]+)"', html)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path / "state", masers()) as lab:
        yield lab.run(40)


@pytest.mark.parametrize("fixture", STATES, ids=lambda path: path.name)
def test_every_format_is_shown_and_left_as_it_is(tmp_path, fixture):
    before = contents(folder := shutil.copytree(fixture, tmp_path / "state"))
    client = client_of(folder)
    for span in SPANS:
        response = client.get(f"/?span={span}")
        assert all(
            words in text_of(response) for words in ("Stopped", "stale", "TRIPPED", "count-a", "founded")
        )
        assert len(plots(response.text)) == 5
    assert client.get(plots(response.text)[0]).data.startswith(PNG)
    assert contents(folder) == before


@pytest.mark.skipif(not shutil.which("setpriv") and os.geteuid() == 0, reason="root may write anywhere")
@pytest.mark.parametrize("service", ["stopped", "running", "killed"])
def test_it_needs_no_right_to_write(tmp_path, lab, service):
    folder = lab.folder
    if service == "killed":
        folder = shutil.copytree(folder, tmp_path / "left", ignore=shutil.ignore_patterns("*.sock"))
    if service != "running":
        lab.close()
    for path in (folder, *folder.iterdir()):
        path.chmod(0o550 if path.is_dir() else 0o440)
    code = (
        "import os, sys, pathlib; from steer.web.status import current_status as status;"
        "from steer.service.store import database, spans;"
        "folder = pathlib.Path(sys.argv[1]); assert not os.access(folder, os.W_OK)\n"
        "with database.reading(folder / 'history.sqlite', brief=True) as file:\n"
        "    print(status(folder)['mode'], len(spans.read_span(file, spans.extent_of(file, 3600)).rows))"
    )
    powerless = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] * (os.geteuid() == 0)
    result = subprocess.run([*powerless, sys.executable, "-c", code, folder], capture_output=True, text=True)
    folder.chmod(0o750)
    assert result.stdout.split() == ["steering" if service == "running" else "stopped", "40"], result.stderr


def test_it_takes_only_get_and_asks_the_service_only_for_its_status(lab):
    client = client_of(lab.folder)
    (plot, *_) = plots(client.get("/?order=hold").text)
    for address in ("/", f"/{plot}", "/static/page.js"):
        assert {client.open(address, method=verb).status_code for verb in ("POST", "PUT", "DELETE")} == {405}
    for address in (
        "/?span=week",
        "/plots/hour/wide/absent.png",
        "/plots/week/wide/phase.png",
        "/status.json",
    ):
        response = client.get(address)
        assert (
            response.status_code == 404
            and "default-src 'none'" in response.headers["Content-Security-Policy"]
        )
    assert set(lab.asked) == {"status"}


def test_without_the_socket_it_goes_by_the_files_and_their_age(lab, monkeypatch):
    def forbidden(*_, **__):
        raise OSError(97, "Address family not supported by protocol")

    monkeypatch.setattr(control, "ask", forbidden)
    written = (lab.folder / "status.json").stat().st_mtime
    monkeypatch.setattr("steer.web.status.time", type("Clock", (), {"time": lambda: written + age}))
    age = 12
    assert "All is well" in (text := page(lab.folder)) and "stale" not in text
    age = 600
    assert all(words in page(lab.folder) for words in ("Not cycling", "no cycle for 10 min", "stale"))
    lab.close()
    assert "Stopped" in page(lab.folder)


@pytest.mark.parametrize("damage", [lambda path: path.write_bytes(b"rubbish" * 999), os.unlink])
def test_without_a_sound_history_the_status_is_still_shown(lab, damage):
    lab.close()
    damage(lab.folder / "history.sqlite")
    assert "4 of 4" in (text := page(lab.folder)) and re.search(
        "history.sqlite (is damaged|cannot be read)", text
    )


def test_before_the_first_cycle_and_after_the_folder_has_gone(tmp_path):
    with Lab(tmp_path / "state", masers()) as lab:
        assert "Acquiring" in (text := page(lab.folder)) and "Too few cycles" in text
    shutil.rmtree(lab.folder)
    response = client_of(lab.folder).get("/")
    assert response.status_code == 503 and "none has left its status" in text_of(response)


def test_plots_are_drawn_ahead_and_a_watched_span_sooner_than_the_others(lab, monkeypatch):
    def draw(view, figure, form):
        view._images[figure, form] = b"drawn"

    def ends():
        while gallery.attend():
            pass
        assert not any(view.undrawn(form) for view in gallery._shown.values() for form in ("wide", "narrow"))
        return [gallery._shown[span].extent.end for span in SPANS]

    monkeypatch.setattr(View, "image", draw)
    gallery = Gallery(lab.folder, clock=lambda: lab.loop.log.t)
    assert ends() == [39] * 4
    lab.run(12)
    assert gallery.watch("day", running=True).extent.end == 39
    assert gallery.attend() and gallery.watch("day", running=True).extent.end == 39
    assert ends() == [39, 51, 39, 39]
    lab.run(2)
    assert ends() == [39, 51, 39, 39]
    gallery.watch("day", running=False)
    assert ends() == [39, 53, 39, 39]
    lab.run(300)
    assert ends() == [353] * 4


def test_each_alarm_has_its_own_advice_whatever_the_names():
    status = {
        "clocks": {"holdover": {}, "utc": {}, "hm 1": {}},
        "instruments": {"steering is held": {"trouble": "no reply"}},
        "utc": {"sources": [{"label": "Circular T"}]},
    }
    expected = {
        "holdover: no usable readings": "hub clock",
        "holdover: no readings": "pulses",
        "utc: excess noise": "real noise",
        "hm 1: tripped: stuck": "`steer ctl clear 'hm 1'`",
        "hm 1: slewing at its largest offset": "max_offset",
        "hm 1: the phase of its unmeasured output is unknown": "phase-unknown",
        "hm 1: frozen readings": "cables",
        "steering is held: no reply": "power",
        "steering is held by the operator": "resume",
        "steering waits for utc (align_to) to be in use": "probation",
        "utc: Circular T is overdue: its last usable value is 50 d old": "files",
        "utc: hm 1 is near its max_offset": "retune",
        "utc: the scale drifts by more than the limits let its frequency be changed": "max_change",
        "utc: the scale is 300 ns ahead of UTC": "sign",
        "state.sqlite cannot be written: disk full": "no command",
        "reload refused: site.yaml:3": "Mend",
        "no cycle for 20 s": "journalctl",
    }
    assert [alarm for alarm, words in expected.items() if words not in advice.advise(alarm, status)] == []


def test_the_command_listens_on_loopback_for_its_own_name_and_stops_cleanly(lab):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with web(lab.folder) as server:
        assert server.url.startswith("http://127.0.0.1:") and b"All is well" in direct.open(server.url).read()
        with pytest.raises(urllib.error.HTTPError, match="400"):
            direct.open(urllib.request.Request(server.url, headers={"Host": "example.invalid"}))
        server.terminate()
        assert server.wait() == 0


def test_bad_input_is_named(lab, tmp_path):
    result = invoke("web", "--state", tmp_path / "absent")
    assert result.exit_code == 2 and "is --state right" in result.stderr
    result = invoke("web", "--state", lab.folder, "--address", "everywhere")
    assert result.exit_code == 2 and "no IP address" in result.stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = invoke("web", "--state", lab.folder, "--port", taken.getsockname()[1])
    assert result.exit_code == 1 and "already in use" in result.stderr


def test_utc_less_utc_k_has_the_bipms_sign_and_learnt_noise_is_shown(tmp_path):
    """The clocks start 30 ns ahead of UTC, and are only advised."""
    source = {"kind": "table", "files": "absent", "clock": "a", "sigma": 1e-10, "latency": 0}
    content = masers(interval=3600, control={"learn": True}, utc={"mode": "advise", "sources": [source]})
    content["simulation"]["initial"] = {name: {"phase": 3e-8} for name in "abcd"}
    with Lab(tmp_path, content) as lab:
        lab.run(24 * 8, Rehearsal(lab.loop.site, 1, lab.rack))
        client = client_of(tmp_path)
        response = client.get("/")
    phase, sigma = map(float, re.search(r"UTC - UTC\(k\) ?(\S+) ± (\S+) ns", text_of(response)).groups())
    assert abs(phase + 1e9 * lab.rack.outputs.mean()) < 3 * sigma < 6 and phase < -20
    assert all(words in text_of(response) for words in ("change the scale's frequency", "sigma1", "flicker"))
    assert "month/wide/utc" in plots(response.text)[0]
    assert client.get(plots(response.text)[0]).data.startswith(PNG)


def test_a_lone_clock_has_no_plot_of_stability(tmp_path):
    source = {"kind": "table", "files": "link.csv", "clock": "a", "sigma": 1e-9}
    stepper = {"driver": "srs-prs10", "resource": "ASRL/dev/null::INSTR"}
    with Lab(tmp_path, masers("a", utc={"sources": [source]}, instruments={"stepper0": stepper})) as lab:
        lab.run(20).order("offset", 1.2345e-13).run(40).order("offset", -3e-13).run(40)
        shown = " ".join(plots(client_of(tmp_path).get("/").text))
    assert "steering" in shown and "stability" not in shown
