"""`zonesim export` and `zonesim solve --plot`, and the figure of a search."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sim
import solver
from sim import cli
from tests.solver.support import congested

SCENARIO = """
name = "tiny"
duration = "2h"
[network]
capacity = 3
zones = ["a"]
cost = { kind = "linear", slope = 1 }
[[populations]]
name = "p"
size = 4
limit = 1
fee = { kind = "linear", slope = 10 }
[[disturbances]]
kind = "outage"
start = "1h"
duration = "1h"
zone = "a"
[manager]
epoch = "1h"
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("tiny.toml").write_text(SCENARIO)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["zonesim", *line.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code or 0, " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.mark.parametrize(
    ("options", "file", "profit"),
    [
        ("--at 30min", "tiny-30min.json", 27),
        ("--set network.capacity=2 --seed 3 --out a/b.json", "a/b.json", 18),
        ("--at 1h", "tiny-1h.json", 0),
    ],
)
def test_export_writes_the_problem_of_that_instant(command, options, file, profit):
    assert command(f"export tiny.toml {options}")[0] == 0
    assert solver.solve(solver.load_problem(file)).profit == approx(profit)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("export tiny.toml --at 3h", "outside the run"),
        ("export tiny.toml --at 3", "needs a unit"),
        ("export tiny.toml --out tiny.toml", "the scenario itself"),
        ("solve a.json b.json --plot", "give one problem"),
        ("solve a.json b.png", "--plot search.png"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_lost(command, line, message):
    status, said = command(line)
    assert status == 2
    assert message in said
    assert Path("tiny.toml").read_text() == SCENARIO


@pytest.mark.parametrize(
    ("line", "file", "start"),
    [("p.json --plot", "convergence.png", b"\x89PNG"), ("--plot s.pdf p.json --method dbs", "s.pdf", b"%PDF")],
)
def test_solve_draws_its_search(command, line, file, start):
    congested(50, 3, 1).save("p.json")
    assert command(f"solve {line}")[0] == 0
    assert Path(file).read_bytes().startswith(start)


def test_the_figure_shows_each_lambda_and_each_miss():
    history = solver.solve(congested(50, 3, 1), history=True).history
    tries, misses = sim.plots.convergence({"cold": history}).figure.axes
    assert tries.lines[0].get_ydata() == approx(history["lambda"].to_numpy())
    assert misses.lines[0].get_ydata() == approx(history["excess"].abs().to_numpy())
    assert tries.get_legend().get_texts()[0].get_text() == f"cold: {len(history)} tried"


@pytest.mark.parametrize("capacity", [0, np.inf])
def test_the_figure_says_when_there_was_no_search(capacity):
    history = solver.solve(replace(congested(50, 3, 1), capacity=capacity), history=True).history
    figure = sim.plots.convergence(history).figure
    figure.draw_without_rendering()
    assert "nothing to search" in figure.axes[1].texts[0].get_text()


def test_the_figure_needs_a_history():
    with pytest.raises(solver.InputError, match="history=True"):
        sim.plots.convergence(solver.solve(congested(50, 3, 1)).history)
