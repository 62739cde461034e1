"""Discovery, `steer drivers`, the template and the reference page."""

import json
import os
import re
import subprocess
import sys
import tomllib

import pytest
from click.testing import CliRunner

from steer import plugin
from steer.cli import main
from steer.plugin import Instrument
from steer.plugin.discovery import discover
from steer.site.load import load_site
from tests.drivers import test_conformance
from tests.support import ROOT

TEMPLATE = ROOT / "drivers" / "template"
KINDS = {
    "counter": "keysight-53230a pendulum-cnt91 keysight-53132a srs-sr620 scpi-counter tapr-ticc phase-stream",
    "receiver": "ublox-timing",
    "switch": "scpi-switch",
    "actuator": "hrog text-stepper microchip-5071a srs-prs10",
}
BUILT_IN = {name: kind for kind, names in KINDS.items() for name in names.split()}
OFFER = "from steer.plugin import *\nfrom steer_drivers.hrog import Hrog\n{}\n"
OFFER += "@hookimpl\ndef steer_drivers():\n    return [Mine]\n"


def drivers(*arguments):
    return CliRunner().invoke(main, ["drivers", *arguments])


def test_every_driver_is_listed_and_none_claims_to_have_met_hardware():
    listed = {each["name"]: each for each in json.loads(drivers("--json").stdout)["drivers"]}
    text = drivers().stdout
    for name, kind in BUILT_IN.items():
        assert (listed[name]["kind"], listed[name]["tried_on_hardware"]) == (kind, False)
        assert f"{name} ({kind}, not tried on hardware)" in text


def test_one_driver_is_shown_with_defaults_and_what_rests_on_what():
    shown = [" ".join(line.split()) for line in drivers("microchip-5071a").stdout.splitlines()]
    assert "resource required VISA resource name" in shown
    assert "baud_rate 9600 serial port: bits per second" in shown
    assert any(line.startswith("unconfirmed: ROSC:STE") for line in shown)


def test_a_misspelt_driver_is_bad_input():
    result = drivers("hrogg")
    assert result.exit_code == 2 and "did you mean 'hrog'" in result.stderr


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_module", "no_such_module"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "offers no driver"),
        (OFFER.format("Mine = 7"), "not a subclass"),
        (OFFER.format("class Mine(Actuator): name = summary = 'mine'"), "lacks close"),
        (OFFER.format("class Mine(Hrog): summary = 'an impostor'"), "duplicates the driver hrog"),
        (OFFER.format("class Mine(Hrog): name, Options = 'mine', dict"), "Options"),
        (OFFER.format("class Mine(Hrog): name, verification = 'mine', 'manual'"), "verification"),
    ],
)
def test_a_broken_or_duplicate_plugin_is_named_and_takes_nothing_down(install, source, cause):
    install("aaa", "faulty_plugin", source)
    result = drivers()
    assert result.exit_code == 0
    assert "aaa (faulty_plugin)" in result.stderr and cause in result.stderr
    assert all(name in result.stdout for name in BUILT_IN) and "impostor" not in result.stdout
    assert cause in json.loads(drivers("--json").stdout)["problems"][0]


def test_the_template_is_found_by_its_entry_point(install):
    project = tomllib.loads((TEMPLATE / "pyproject.toml").read_text())["project"]
    ((entry, module),) = project["entry-points"]["steer"].items()
    install(entry, module, (TEMPLATE / f"{module}.py").read_text())
    assert "example-stepper (actuator, not tried on hardware)" in drivers().stdout


@pytest.mark.usefixtures("simulated_clock")
def test_the_template_is_short_and_passes_its_own_tests():
    files = [*TEMPLATE.glob("*.py"), TEMPLATE / "pyproject.toml"]
    assert sum(len(path.read_text().splitlines()) for path in files) < 100
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-c", "pyproject.toml"]
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    run = subprocess.run(command, cwd=TEMPLATE, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0 and "skipped" not in run.stdout, run.stdout


def test_finding_the_drivers_does_not_import_pyvisa():
    script = "import sys; from steer.plugin.discovery import discover; discover(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "steer_drivers.hrog" in modules and not {"pyvisa", "serial", "pytest"} & set(modules)


def test_every_built_in_driver_is_under_conformance_and_documented():
    built_in = {
        driver
        for driver in discover().drivers.values()
        if issubclass(driver, Instrument) and driver.__module__.startswith("steer_drivers.")
    }
    assert {each.driver for each in vars(test_conformance).values() if hasattr(each, "driver")} == built_in
    page = (ROOT / "docs" / "drivers.md").read_text()
    for driver in built_in:
        assert not [word for word in (driver.name, *driver.Options.model_fields) if f"`{word}`" not in page]


def test_every_name_of_the_plugin_api_is_documented():
    """In the guide's prose, or on a page to which its last section sends the authors of other plugins."""
    guide = (ROOT / "docs" / "adding-a-driver.md").read_text()
    linked = re.findall(r"\]\(([\w-]+\.md)", guide.partition("## Other plugins")[2])
    pages = "".join([guide, *((ROOT / "docs" / page).read_text() for page in linked)])
    prose = re.sub(r"```.*?```", "", pages, flags=re.DOTALL)
    exported = {
        name for name, it in vars(plugin).items() if name[0] != "_" and not isinstance(it, type(plugin))
    }
    assert exported == set(plugin.__all__)
    assert not exported - set(re.findall(r"`(\w+)[`(]", prose))


def test_the_instruments_on_the_reference_page_load(tmp_path):
    snippets = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "drivers.md").read_text(), re.DOTALL)
    clocks = "".join(
        f"  {name}: {{type: caesium, sigma1: 1e-11, sigma2: 1e-14}}\n" for name in ("cs1", "cs2", "hm1")
    )
    shown = set()
    for snippet in snippets:
        (path := tmp_path / "site.yaml").write_text(
            f"interval: 10\nmeasurement_sigma: 2e-11\nclocks:\n{clocks}{snippet}"
        )
        shown |= {instrument.name for instrument in load_site(path).instruments.values()}
    assert shown == set(BUILT_IN)
