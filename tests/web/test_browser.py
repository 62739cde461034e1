"""The page in headless Chromium. Each change must show without the page being loaded again."""

from urllib.parse import urlsplit

import pytest

from tests.service.live import until
from tests.web.browser import BROWSER, DRIVER, chromium, resize
from tests.web.lab import Lab, masers, web

pytestmark = pytest.mark.skipif(
    not (BROWSER and DRIVER),
    reason="the page's tests need chromium and chromedriver: apt-get install chromium chromium-driver",
)
AWKWARD = [
    "<img src=x onerror=document.title=1>",
    "</td><script>document.title=1</script>",
    "$\\frac$ {{7*7}}",
]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def ask(browser, expression):
    return browser.execute_script(f"return {expression}")


def text(browser, selector):
    """What can be seen of it."""
    element = f"document.querySelector({selector!r})"
    return ask(browser, f"{element}?.checkVisibility() ? {element}.innerText : ''")


def shows(browser, selector, words):
    until(lambda: words in text(browser, selector), patience=120)


def images(browser):
    """Each one's address and width, once all have come."""
    until(lambda: ask(browser, "[...document.images].every(image => image.complete && image.naturalWidth)"))
    return ask(browser, "[...document.images].map(image => [image.currentSrc, image.naturalWidth])")


def test_it_follows_the_service_through_a_trip_holdover_and_a_stop_and_then_misses_its_server(
    browser, tmp_path
):
    faults = [{"at": 45, "clock": "b", "kind": "actuator-stuck"}]
    faults += [{"at": 100, "clock": name, "kind": "missing"} for name in "abc"]
    resize(browser, 1600, 900)
    with Lab(tmp_path, masers(faults=faults)) as lab, web(lab.run(40).folder) as server:
        browser.get(server.url)
        browser.execute_script("window.loadedOnce = true")
        assert text(browser, "#verdict") == "All is well" and not text(browser, "#alarms")
        assert text(browser, "#clocks").count("25.00 %") == 4 and "2025-11-21 06:00:39" in text(
            browser, "#date"
        )
        before = images(browser)

        lab.run(55)
        shows(browser, "#alarms", "b: tripped")
        assert "steer ctl clear b" in text(browser, "#alarms") and "TRIPPED" in text(
            browser, "#clocks tr.bad"
        )
        assert "trip" in text(browser, "#events") and len(before) == 5
        until(lambda: images(browser) != before)

        lab.run(20)
        shows(browser, "#verdict", "Holdover")
        assert text(browser, "#clocks").count("unread") == 4
        assert "Look at the hub clock" in text(browser, "#alarms") and not text(browser, "#stale")

        lab.close()
        shows(browser, "#verdict", "Stopped")
        assert "06:01:54" in text(browser, "#stale") and not text(browser, "#lost")

        server.kill()
        server.wait()
        shows(browser, "#lost", "stale")
        assert browser.title.startswith("No contact")
        with web(tmp_path, "--port", urlsplit(server.url).port):
            until(lambda: not text(browser, "#lost"))
            assert browser.title.startswith("Stopped") and ask(browser, "window.loadedOnce")
            browser.get("about:blank")


def test_on_a_phone_it_fits_shows_names_as_text_and_loads_nothing_from_elsewhere(browser, tmp_path):
    resize(browser, 375, 700)
    content = masers(*AWKWARD, "w" * 64, site="<h1>lab</h1>")
    with Lab(tmp_path, content) as lab, web(lab.run(40).order("exclude", AWKWARD[0]).folder) as server:
        browser.get_log("browser")
        browser.get(server.url)
        assert text(browser, "#site") == "<h1>lab</h1>" and AWKWARD[0] in text(browser, "#events")
        assert all(name in text(browser, "#clocks") for name in AWKWARD)
        assert all("/narrow/" in address and width < 700 for address, width in images(browser))
        assert ask(browser, "document.documentElement.scrollWidth") == 375
        assert ask(browser, "[document.scripts.length, document.images.length, document.forms.length]") == [
            1,
            5,
            0,
        ]
        loaded = ask(browser, "performance.getEntriesByType('resource').map(entry => entry.name)")
        assert len(loaded) >= 7 and all(address.startswith(server.url) for address in loaded)
        # A script that did get in would not run.
        assert not [entry for entry in browser.get_log("browser") if server.url in entry["message"]]
        browser.execute_script(
            "document.body.append(Object.assign(document.createElement('script'), {text: 'window.ran = 1'}))"
        )
        assert not ask(browser, "window.ran")

        assert ask(browser, "document.querySelector('nav').clientWidth") > 300
        browser.find_element("link text", "year").click()
        shows(browser, "nav [aria-current]", "year")
        assert all("/year/" in address for address, _ in images(browser))
        browser.get("about:blank")
