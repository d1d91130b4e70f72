import base64
from html.parser import HTMLParser

import pytest

import sim
from sim.findings import main_findings, sweep_findings, zone_ranking
from sim.report import write_run, write_sweep
from sim.report.headlines import headlines
from tests.sim.examples import EXAMPLE, SAVED, SWEEP, example, flat, odd, stopped, study

ALWAYS = ["allocation", "profit", "latency"]


class Report(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.figures = {path.stem: path.read_bytes() for path in folder.glob("*.png")}
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts += [data] if data.strip() else []

    def after(self, text, count):
        start = self.texts.index(text) + 1
        return self.texts[start : start + count]


def test_the_report_of_a_saved_run(tmp_path):
    example().save(tmp_path / "run", plots=True)
    report, (*sentences, solver) = Report(tmp_path / "run"), main_findings(sim.Results.load(tmp_path / "run"))
    assert set(report.figures) == {
        *ALWAYS,
        "prices",
        "reallocation",
        "denied",
        "congestion",
        "zone_map",
        "demand",
        "populations",
        "purchases",
    }
    assert report.after("Profit", 3) == ["43", "from 57 in fees", "7 below the oracle"]
    assert report.after("Traffic denied", 2) == ["11 unit-hours", "61% of the traffic"]
    assert report.after("Busy hour", 2) == ["none", "all hours were alike"]
    assert report.after("Worst zones", 2) == ["a, b", "a: 9.75 unit-hours denied"]
    assert report.after("Findings", len(sentences)) == sentences
    assert report.texts[-3:-1] == ["Solver", solver]
    assert report.after("regret", 2) == ["7", "money"]
    # Zone b carries 2 of its 10 for the first half hour of four.
    assert report.after("b", 10) == ["1.25", "56%", "B or the plan", "25%", "1.25", "10", "5%", "20%", "1", "0"]
    embedded = {base64.b64decode(link.removeprefix("data:image/png;base64,")) for link in report.links}
    assert embedded == set(report.figures.values())


def test_the_busy_hour_is_a_headline():
    results = flat()
    busy = headlines(results, zone_ranking(results))[2]
    assert busy == ("Busy hour", "20:00 to 21:00", ["421 units wanted", "321 units denied"])


def test_a_run_saved_without_denied_has_a_report(tmp_path):
    write_run(sim.Results.load(SAVED), tmp_path)
    report = Report(tmp_path)
    assert "congestion" in report.figures and "Traffic denied" not in report.texts
    assert report.after("=b", 1) == ["7"]


@pytest.mark.parametrize(("format", "mark"), [("pdf", b"%PDF"), ("svg", b"<svg")])
def test_figures_in_other_formats_and_only_those_with_something_to_show(tmp_path, format, mark):
    write_run(odd("nobody"), tmp_path, format=format)
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", *(f"{name}.{format}" for name in ALWAYS)}
    assert mark in (tmp_path / f"profit.{format}").read_bytes()[:500]
    assert len(Report(tmp_path).links) == len(ALWAYS)


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(sim.InputError, match="png, pdf or svg, not as 'jpeg'"):
        write_run(stopped(0), tmp_path, format="jpeg")


def test_a_run_that_had_not_begun(tmp_path):
    write_run(stopped(0), tmp_path)
    assert Report(tmp_path).after("Findings", 1) == ["This run is partial: it covers 0s of 2h."]


def test_the_report_of_a_sweep(tmp_path):
    swept = study(SWEEP)
    write_sweep(swept, tmp_path)
    report = Report(tmp_path)
    assert report.after("Findings", 6) == sweep_findings(swept)
    assert set(report.figures) == {"comparison_profit"}
    assert report.after("5min", 3) == ["3", "25.00 ± 27.33", "+5.000 ± 2.484"]


def test_a_real_sweep_over_two_keys(tmp_path):
    vary = {"manager.epoch": ["1h", "30min"], "meter.oracle": [True, False]}
    write_sweep(sim.sweep(sim.Scenario.load(EXAMPLE), vary, jobs=1), tmp_path)
    report = Report(tmp_path)
    assert set(report.figures) == {
        f"comparison_{each}" for each in ("profit", "regret", "denied", "unmet", "purchased")
    }
    assert "highest with manager.epoch = 30min & meter.oracle = true" in report.after("Findings", 1)[0]


def test_a_sweep_in_which_every_run_failed(tmp_path):
    write_sweep(study({"a": [None]}), tmp_path)
    assert not Report(tmp_path).figures
