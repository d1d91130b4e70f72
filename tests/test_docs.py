"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import json
import re
import shlex
import sys
from pathlib import Path

import pytest
import typer.main

import sim
import solver
from sim import cli
from sim.base import limits
from sim.base.spec import kinds
from sim.description.layouts import ZoneLayout
from sim.disturbances.base import Disturbance
from sim.storage.metrics import TABLES
from tests import manual
from tests.sim.support import two_zones

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:^`(?P<file>[\w.]+)`:\n\n)?^```(?P<language>\w*)\n(?P<code>.*?)^```", re.MULTILINE | re.DOTALL)


def missing(names):
    pages = [*(ROOT / "docs/reference").glob("*.md"), ROOT / "docs/solver.md", ROOT / "docs/paper.md"]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    return [name for name in names if not re.search(rf"`[^`\n]*(?<![\w-]){re.escape(name)}(?![\w-])[^`\n]*`", text)]


def examples(page):
    blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block["file"] or block["language"] in ("python", "sh")]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """A block under a file name is saved as that file. `python` and `sh` blocks are run, in order."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    names = {"__name__": "example"}
    for block in examples(page):
        if block["file"]:
            Path(block["file"]).write_text(block["code"], encoding="utf-8")
        elif block["language"] == "python":
            exec(compile(block["code"], page.name, "exec"), names)
        else:
            for line in block["code"].splitlines():
                monkeypatch.setattr(sys, "argv", shlex.split(line))
                with pytest.raises(SystemExit) as stop:
                    cli.main()
                assert not stop.value.code, line


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ], (page.name, anchor)


def test_every_scenario_key_and_limit_is_in_the_reference():
    models = [sim.Scenario, sim.Network, sim.Provider, sim.Population, sim.Manager, sim.Meter]
    names = set()
    for family in (ZoneLayout, sim.mobility.Mobility, sim.demand.Demand, Disturbance, sim.policies.Policy):
        names |= set(kinds(family))
        models += kinds(family).values()
    names |= {key for model in models for key in model.model_fields}
    assert missing(names) == []
    text = (ROOT / "docs/reference/scenario.md").read_text(encoding="utf-8")
    assert [what for what, most in limits.LIMITS.items() if not re.search(rf"\| {what}.* \| {most:,} \|", text)] == []


def test_every_output_column_is_in_the_reference(tmp_path):
    results, study = sim.run(two_zones()), sim.sweep(two_zones(), jobs=1)
    results.save(tmp_path)
    names = {column for name in TABLES for column in getattr(results, name)} | {*study.means}
    names |= {name.rpartition(".")[2] for name in study.runs}
    assert missing(names | set(json.loads((tmp_path / "summary.json").read_text()))) == []


def test_the_reference_gives_each_metric_and_setting_as_it_is_defined():
    texts = [page.read_text(encoding="utf-8") for page in manual.PAGES]
    assert texts == list(map(manual.brought_up_to_date, texts)), "run python -m tests.manual"
    assert [name for name in ("totals", *TABLES) if f"<!-- {name} -->" not in "".join(texts)] == []


def test_every_command_and_option_is_in_the_reference():
    commands = typer.main.get_command(cli.app).commands
    options = {name for command in commands.values() for each in command.params for name in each.opts if "--" in name}
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    assert [name for name in commands if f"zonesim {name}" not in text] == []
    assert missing(options) == []


def test_every_public_name_is_in_the_reference():
    api = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/api").glob("*.md"))
    for package in (sim, solver, sim.mobility, sim.demand, sim.disturbances, sim.policies, sim.plots):
        assert all(getattr(package, name) for name in package.__all__)
        assert missing(package.__all__) == []
        documented = [name for name in package.__all__ if callable(getattr(package, name)) and name != "Process"]
        assert [name for name in documented if f"::: {package.__name__}.{name}\n" not in api] == []
