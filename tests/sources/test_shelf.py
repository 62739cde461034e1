"""Noticing files, a third party's kind, and `steer utc`."""

import json
import os
import re
import time

import pytest

from steer.errors import InputError
from steer.sources.shelf import REST
from steer.sources.table import Table
from tests.drivers.conftest import install  # noqa: F401 (a fixture)
from tests.sources import samples
from tests.sources.samples import published, put, shelf, site
from tests.support import ROOT, invoke

TABLE = "mjd,phase\n60001,1e-09\n60002,2e-09\n"


def test_only_what_is_new_is_given_and_no_file_is_read_twice(tmp_path, monkeypatch):
    reads, read = [], Table.read
    monkeypatch.setattr(Table, "read", lambda self, path: reads.append(path.name) or read(self, path))
    watching = shelf(tmp_path, "table")
    assert "no file matches" in watching.scan()[1][0] and watching.scan() == ([], [])
    put(tmp_path, "a", TABLE)
    put(tmp_path, "broken", b"\x00\x01")
    values, (message,) = watching.scan()
    assert len(values) == 2 and "in/broken" in message and str(tmp_path) not in message
    assert watching.scan() == ([], []) and reads == ["a", "broken"]
    put(tmp_path, "a", TABLE.replace("2e-09", "2.5e-09") + "60003,3e-09\n")
    put(tmp_path, "copy", "mjd,phase\n60001,1e-09\n")
    assert published(watching.scan()[0]) == {60002: -2.5, 60003: -3}


def test_two_issues_give_their_common_date_twice_and_the_later_last(tmp_path):
    put(tmp_path, "a", samples.circular_t([61069, 61074], [-0.5, 1.0], "2026 MARCH 10, 12h UTC"))
    put(tmp_path, "b", samples.circular_t())
    values = [each for each in shelf(tmp_path, "circular-t").scan()[0] if each.mjd == 61069]
    assert [(each.published, each.phase) for each in values] == [(61082.25, 0.6e-9), (61109.5, 0.5e-9)]


def test_of_two_files_that_differ_the_one_written_later_holds(tmp_path):
    put(tmp_path, "a", TABLE.replace("2e-09", "7e-09"))
    put(tmp_path, "b", TABLE, rested=True)
    watching = shelf(tmp_path, "table")
    assert [each.phase for each in watching.scan()[0]] == [1e-9, 7e-9]
    put(tmp_path, "b", TABLE + "60003,3e-09\n")
    assert [each.phase for each in watching.scan()[0]] == [3e-9]


def test_a_doubtful_last_line_counts_once_the_file_has_rested(tmp_path, monkeypatch):
    now = put(tmp_path, "a", "mjd,phase/ns\n60001,1\n60002,2").stat().st_mtime
    monkeypatch.setattr(time, "time", lambda: now)
    watching = shelf(tmp_path, "table")
    assert published(watching.scan()[0]) == {60001: -1} and "60002 waits" in watching.waiting()[0]
    now += REST + 1
    assert published(watching.scan()[0]) == {60002: -2} and not watching.waiting()


def test_a_file_that_changes_or_fails_while_it_is_read_is_read_again(tmp_path, monkeypatch):
    def changing(self, path):
        found = read(self, path)
        put(tmp_path, "a", TABLE)
        return found

    def failing(self, path):
        raise OSError(5, "Input/output error")

    put(tmp_path, "a", "mjd,phase\n60001,9e-09\n")
    watching, read, outcomes = shelf(tmp_path, "table"), Table.read, []
    for reader in (changing, failing, failing, read):
        monkeypatch.setattr(Table, "read", reader)
        values, messages = watching.scan()
        outcomes.append((published(values), len(messages)))
    assert outcomes == [({}, 0), ({}, 1), ({}, 0), ({60001: -1, 60002: -2}, 0)]


def test_pipes_folders_and_files_in_transit_are_passed_over(tmp_path):
    for name in (".hidden", "a.part", "a~"):
        put(tmp_path, name, TABLE)
    os.mkfifo(tmp_path / "in" / "pipe")
    (tmp_path / "in" / "folder").mkdir()
    (tmp_path / "in" / "dangling").symlink_to("nowhere")
    values, (message,) = shelf(tmp_path, "table").scan()
    assert not values and "no file matches" in message


def documented_kind():
    return re.search(r"```python\n(.*?)```", (ROOT / "docs" / "utc-sources.md").read_text(), re.DOTALL)[1]


def test_the_documented_kind_works_as_a_plugin(tmp_path, install):  # noqa: F811
    install("fibre", "fibre_plugin", documented_kind())
    put(tmp_path, "a", "60001 1500\n60002 nan\n60003 25")
    put(tmp_path, "b", "rubbish\n")
    (value,), messages = shelf(tmp_path, "fibre", delay=1e-9).scan()
    assert (value.mjd, value.phase, value.sigma) == (60001, pytest.approx(5e-10, abs=1e-20), 5e-11)
    assert "in/a: MJD 60002" in messages[0] and "in/b: ValueError" in messages[1]
    with pytest.raises(InputError, match="dealy"):
        shelf(tmp_path, "fibre", dealy=1)


def test_a_broken_kind_is_named_and_a_built_in_one_cannot_be_replaced(tmp_path, install):  # noqa: F811
    install("broken", "broken_kind", documented_kind().replace("def read", "def reed"))
    install("impostor", "impostor_kind", documented_kind().replace('"fibre"', '"table"'))
    with pytest.raises(InputError, match="Fibre lacks read"):
        shelf(tmp_path, "fibre")
    put(tmp_path, "a", TABLE)
    assert len(shelf(tmp_path, "table").scan()[0]) == 2


def test_the_command_shows_each_source(tmp_path):
    path = site(
        tmp_path, {"kind": "utcr", "files": "none*"}, {"kind": "table", "latency": "1d", "sigma": 3e-10}
    )
    put(tmp_path, "a", TABLE + "60003,oops\n")
    assert json.loads(invoke("utc", path, "--json").stdout)["values"] == [
        {"source": 1, "mjd": 60000 + n, "published": 60001 + n, "phase": n * 1e-9, "sigma": 3e-10}
        for n in (1, 2)
    ]
    text = " ".join(invoke("utc", path).stdout.split())
    assert re.search(r"1 utcr hm1 0 - - - 2 table hm1 2 60001 to 60002 2 ns \S+ d", text) and "'oops'" in text
    result = invoke("utc", ROOT / "configs" / "paper-example.yaml")
    assert result.exit_code == 2 and "no utc section" in result.stderr
