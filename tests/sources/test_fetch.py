"""`steer utc --fetch`, against a server on loopback."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from steer.sources import fetch
from tests.sources import samples
from tests.sources.samples import put, reply, site
from tests.support import invoke

GOOD = reply({"UTC-UTC(LAB)": [(61039, 1.5), (61044, -2)]})


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        answer = self.server.answers[query["scale"]]
        if answer is None:
            return self.server.finished.wait()
        if isinstance(answer, int):
            return self.send_error(answer)
        with contextlib.suppress(OSError):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(answer.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.queries, server.answers, server.finished = [], {"utc": GOOD}, threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/get-data.html"
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(fetch, "API", server.url)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


def run(path, server):
    result = invoke("utc", path, "--fetch", "--url", server.url, "--json")
    values = json.loads(result.stdout)["values"]
    return result, {(each["source"], each["mjd"]): round(-1e9 * each["phase"], 6) for each in values}


@pytest.mark.parametrize("files", ["in/cirt.*", "new/*/c?rt.[4-9][!0]", "in/**/*.json", "in/utc.json"])
def test_the_file_is_one_that_the_source_finds(tmp_path, server, files):
    result, values = run(site(tmp_path, {"kind": "circular-t", "files": files}, lab="lab"), server)
    assert result.exit_code == 0 and values == {(0, 61039): 1.5, (0, 61044): -2}
    assert server.queries == [{"scale": "utc", "lab": "LAB"}]
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 2


def test_values_are_added_and_revised_but_never_lost(tmp_path, server):
    path = site(tmp_path, *({"kind": kind, "files": "in/both"} for kind in ("circular-t", "utcr")))
    server.answers["utcr"] = reply({"UTCR-UTC(LAB)": [(61040, 0.5), (61041, 0.7)]})
    run(path, server)
    server.answers["utc"] = reply(
        {"UTC-UTC(LAB)": [(61044, 0), (61044, -2), (61049, 0), (61049, 4), (61054, 5)]}
    )
    server.answers["utcr"] = reply({"UTCR-UTC(LAB)": [(61041, 0.9)]})
    result, values = run(path, server)
    assert values == {(0, 61039): 1.5, (0, 61044): -2, (0, 61054): 5, (1, 61040): 0.5, (1, 61041): 0.9}
    assert "0 new and 1 revised" in result.stderr
    before = (tmp_path / "in" / "both").stat().st_ino
    assert run(path, server)[1] == values and (tmp_path / "in" / "both").stat().st_ino == before


FAILURES = {
    "503": 503,
    "not JSON": "<html>Maintenance</html>",
    "cut off": GOOD[:-20],
    "unknown lab": json.dumps({"success": False, "errorcode": 3, "message": "unknown lab"}),
    "not UTC-UTC(LAB)": GOOD.replace("LAB", "PTB"),
    "no value": reply({"UTC-UTC(LAB)": []}),
    "over the limit": GOOD + " " * fetch.LARGEST_REPLY,
    "timed out": None,
}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_bad_reply_changes_nothing(tmp_path, server, monkeypatch, cause):
    path = site(tmp_path, {"kind": "circular-t"})
    _, values = run(path, server)
    server.answers["utc"] = FAILURES[cause]
    if FAILURES[cause] is None:
        monkeypatch.setattr(fetch, "TIMEOUT", 0.05)
    result, after = run(path, server)
    assert result.exit_code == 1 and cause in result.stderr
    assert after == values and len(list((tmp_path / "in").iterdir())) == 1


def test_an_issue_is_never_replaced_and_the_next_source_is_still_fetched(tmp_path, server):
    issue = put(tmp_path, "issue", samples.utcr_issue())
    server.answers["utcr"] = reply({"UTCR-UTC(LAB)": [(61040, 0.5)]})
    path = site(tmp_path, {"kind": "utcr", "files": "in/issue"}, {"kind": "circular-t", "files": "in/c*"})
    result, values = run(path, server)
    assert result.exit_code == 1 and "move it aside" in result.stderr
    assert issue.read_text() == samples.utcr_issue() and values[1, 61039] == 1.5


def test_what_cannot_be_fetched_is_bad_input(tmp_path, server):
    path = site(tmp_path, {"kind": "table"})
    for url, cause in ((server.url, "nothing to fetch"), (path.as_uri(), "not an http or https")):
        result = invoke("utc", path, "--fetch", "--url", url)
        assert result.exit_code == 2 and cause in result.stderr
