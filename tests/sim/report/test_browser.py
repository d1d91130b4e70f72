"""A run's report as a reader meets it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sim.report import write_run
from tests.sim.browser import CHROMIUM, chromium
from tests.sim.examples import STATIC, example

NAMES = ["</script><b>'a'", '東京 "&amp;" <!--']


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("chromium is not installed")
    with chromium(tmp_path_factory.mktemp("profile")) as page:
        yield page


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The worked example under odd names, with a in the west and b in the east."""
    results, folder = example({"name": "<i>two</i>"}), tmp_path_factory.mktemp("report")
    for table in (results.zones, results.sites, results.purchases):
        table["zone"] = table["zone"].cat.rename_categories(NAMES)
    results.summary["warnings"].append("<script> is an odd name")
    write_run(replace(results, sites=results.sites.assign(x=[0, 100], y=0)), folder)
    return folder / "report.html"


@pytest.fixture
def page(browser, report):
    browser.open(report)
    yield browser
    assert browser.heard("Runtime.exceptionThrown") == []


def tip(page):
    return page.texts("#tip:not([hidden]) > *")


@pytest.mark.parametrize("width", [390, 1200])
def test_it_needs_no_other_file_and_fits_the_screen(page, report, width):
    page.open(report, width)
    asked = {each["request"]["url"] for each in page.heard("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {report.as_uri()}
    assert page.value("document.documentElement.scrollWidth") <= width
    assert page.value("document.querySelector('.headlines').getBoundingClientRect().bottom < innerHeight")


def test_names_and_warnings_stay_text(page):
    assert page.texts("h1") == ["<i>two</i>"] and page.texts("b, i") == []
    assert page.texts("#zones td.name") == NAMES
    assert "<script> is an odd name" in page.texts("li")


def test_the_table_sorts_and_finds(page):
    assert page.texts("#zones tr:nth-child(2) td")[1:] == [
        "1.25",
        "56%",
        "B or the plan",
        "25%",
        "1.25",
        "10",
        "5%",
        "20%",
        "1",
        "0",
    ]
    page.click("#zones th:nth-child(3)")
    assert page.texts("#zones td:nth-child(3)") == ["62%", "56%"]
    page.click("#zones th:nth-child(3)")
    assert page.texts("#zones td.name") == NAMES[::-1]
    page.click("#search")
    page.call("Input.insertText", text="SCRIPT")
    assert page.texts("#zones td.name") == NAMES[:1]


def test_the_map_follows_the_slider_and_gives_values_to_a_mouse_and_a_finger(page):
    over_the_run = "capacity (units): 10", "mean occupancy: 5%", "peak occupancy: 20%"
    page.hover("canvas", 0.75)
    assert tip(page) == [NAMES[1], "mean denied: 0.625 units", "main cause: B or the plan", *over_the_run]
    page.click("#time", 0.5)
    assert page.texts("#moment") == ["00:00 to 01:00"] and tip(page) == []
    page.tap("canvas", 0.25)
    assert tip(page) == [NAMES[0], "denied: 4.75 units", "main cause: B or the plan"]
    page.click("#time", 0.99)
    page.hover("canvas", 0.75)
    assert tip(page) == [NAMES[1], "denied: 0 units"]
    colour = "[...pen.getImageData(canvas.width * {}, canvas.height / 3, 1, 1).data.slice(0, 3)]"
    assert [page.value(colour.format(across)) for across in (0.25, 0.75)] == [[128, 0, 38], [242, 242, 242]]


@pytest.fixture(scope="module")
def large_report(tmp_path_factory):
    """30,000 zones with long names and 120 steps in time, of which no two are alike."""
    random, folder = np.random.default_rng(0), tmp_path_factory.mktemp("large")
    zones = {"network.zones": {"kind": "grid", "rows": 150, "columns": 200}, "network.capacity": 30_000}
    results = example(STATIC | zones | {"duration": "1h", "meter": {"oracle": False, "every": "1h"}})
    for name in ("zones", "populations"):
        table = getattr(results, name)
        setattr(results, name, pd.concat([table.assign(time=30.0 * step) for step in range(120)], ignore_index=True))
    results.summary["epoch"] = 30.0
    results.zones["denied"] = np.where(results.zones["zone"] == "r75c100", 4321, random.uniform(1, 2, 120 * 30_000))
    for table in (results.zones, results.sites):
        table["zone"] = table["zone"].cat.rename_categories(lambda name: f"東京都 Metropolitan Exchange {name}")
    results.sites[["x", "y"]] += random.uniform(-200, 200, (30_000, 2))
    write_run(results, folder)
    return folder / "report.html"


def test_a_report_of_30000_zones_is_under_10_mb(large_report):
    assert large_report.stat().st_size < 10_000_000


def test_a_report_of_30000_zones_works(page, large_report):
    page.open(large_report, 390)
    assert page.texts("#count") == ["20 of 30,000 shown"]
    assert page.texts("#zones td")[:2] == ["東京都 Metropolitan Exchange r75c100", "4,321"]
    for _ in range(5):
        page.click("#zoom-in")
    page.click("#time", 0.99)
    page.tap("canvas")
    assert tip(page)[:2] == ["東京都 Metropolitan Exchange r75c100", "denied: 4,320 units"]


def test_choosing_a_zone_in_the_table_or_on_the_map_shows_its_trace(page):
    def own_at(hours):
        """The height of the area of own capacity, in the units of the axis."""
        x = f"48 + ($('#steps').viewBox.baseVal.width - 56) * {hours} / 2"
        inside = f"[...Array(174).keys()].filter((y) => $('#steps .own').isPointInFill(new DOMPoint({x}, 22.5 + y)))"
        return page.value(f"{inside}.length / 174 * traceTops[2 * tracedZone]")

    assert page.texts("#traced") == NAMES[:1] and (own_at(0.5), own_at(1.5)) == pytest.approx((1, 3), abs=0.1)
    page.click("#zones tr:nth-child(2) button")
    assert page.texts("#traced") == NAMES[1:] and (own_at(0.5), own_at(1.5)) == pytest.approx((2, 0), abs=0.1)
    page.click("canvas", 0.25)
    assert page.texts("#traced") == NAMES[:1]


@pytest.mark.parametrize("width", [390, 1200])
def test_the_table_of_zones_fits_and_the_figures_can_be_read(page, report, width):
    page.open(report, width)
    assert page.value("$('#zones').offsetWidth <= $('#zones').parentNode.clientWidth")
    # The figures have 180 pixels to the inch, and their text has 10 points.
    assert page.value("10 / 72 * 180 * $('img').clientWidth / $('img').naturalWidth") >= 9
