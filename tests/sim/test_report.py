import base64
from html.parser import HTMLParser

import sim
from sim.findings import findings, sweep_findings
from sim.report import write_run, write_sweep
from tests.sim.test_findings import EXAMPLE, STATIC, SWEEP, example, odd, stopped, study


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
    report, sentences = Report(tmp_path / "run"), findings(sim.Results.load(tmp_path / "run"))
    assert set(report.figures) == set(sim.plots.__all__) - {"animate", "comparison"}
    assert report.after("Findings", len(sentences) + 1) == [*sentences, "Totals"]
    assert report.after("regret", 2) == ["7", "money"]
    assert report.after("b", 5) == ["50%", "2.5", "5", "1.5", "0"]
    embedded = {base64.b64decode(link.removeprefix("data:image/png;base64,")) for link in report.links}
    assert embedded == set(report.figures.values())


def test_names_and_warnings_stay_text(tmp_path):
    name = '<b>"東京" & $</b>'
    results = example(STATIC | {"name": name, "network.zones": [name, "<i>"]})
    results.summary["warnings"].append("<script> is an odd name")
    write_run(results, tmp_path)
    report = Report(tmp_path)
    assert not report.tags & {"b", "i", "script", "link"}
    assert report.texts.count(name) == 2 and "<i>" in report.texts
    assert report.after("Warnings", 1) == ["<script> is an odd name"]


def test_figures_with_nothing_to_show_are_left_out(tmp_path):
    write_run(odd("nobody"), tmp_path)
    report = Report(tmp_path)
    assert set(report.figures) == {"profit", "prices", "reallocation", "latency"}
    assert "Worst zones" not in report.texts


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
    assert set(report.figures) == {f"comparison_{each}" for each in ("profit", "regret", "unmet", "purchased")}
    assert "highest with manager.epoch = 30min & meter.oracle = true" in report.after("Findings", 1)[0]


def test_a_sweep_in_which_every_run_failed(tmp_path):
    write_sweep(study({"a": [None]}), tmp_path)
    assert not Report(tmp_path).figures
