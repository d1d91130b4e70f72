import json
import math

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from sim.cli.paper import paper
from sim.paper import study
from sim.paper.problems import build
from sim.paper.tables import PaperCase, select
from solver import InputError, solve
from tests.solver.support import ANSWERS, reference


def invoke(*arguments):
    app = typer.Typer()
    app.command()(paper)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("name", "series", "providers"),
    [("paper_exp", "EXP", 5), ("paper_log_j0", "LOG", 0), ("paper_log_j5", "LOG", 5)],
)
def test_the_series_equal_the_reference_problems(name, series, providers):
    def columns(problem):
        zones, sellers, users = problem.zones, problem.providers, problem.users
        yield from (problem.capacity, zones.capacity, sellers.zone, sellers.capacity, users.zone, users.limit)
        for curves in (zones.cost, sellers.cost, users.fee):
            yield from (curves.kind, curves.parameters)

    for ours, theirs in zip(columns(build(series, 510, 70, providers)), columns(reference(name)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-14)


@pytest.mark.parametrize("spread", ["uniform", "normal"])
def test_capacity_binds_and_providers_sell_in_every_congested_case(spread):
    for case in {case for table in select("C1,C2,C3,C4") for case in table.rows}:
        problem = build("CON", case.users, case.zones, case.providers, spread)
        solution = solve(problem)
        assert (solution.status, solution.nodes) == ("optimal", 0)
        assert solution.lam > 1
        assert solution.own.sum() == pytest.approx(problem.capacity)
        assert solution.bought.sum() > 0.05 * problem.capacity or case.providers == 0


def test_the_normal_spread_puts_68_percent_of_users_in_the_middle_third():
    zone = build("EXP", 10_000, 75, 0, "normal").users.zone
    assert np.count_nonzero((zone >= 25) & (zone < 50)) / 10_000 == pytest.approx(0.6827, abs=2e-4)


def test_the_published_tables_are_whole():
    tables = {table.name: table for table in select()}
    assert [len(table.rows) for table in tables.values()][:20] == 2 * [4, 4, 4, 18, 11, 18, 11, 18, 11, 3]
    assert tables["XVIII"].rows[PaperCase("LOG", 10010, 70, 10, 0.01)] == {
        "cgdm0": 16040.0027,
        "cgdmb": 15915.1477,
        "dbs": 0.6428,
    }
    assert (tables["V"].varied, tables["V"].fixed) == ("zones", "I = 510, J = 0, ε = 0.01")
    assert all(len(table.thinned().rows) >= 3 for table in tables.values())


def test_the_command_writes_rows_figures_and_a_summary(tmp_path):
    result = invoke("--tables", "i, XI", "--full", "--repeats", 2, "--out", tmp_path)
    assert result.exit_code == 0
    assert "Table XI: LOG, I = 510, n = 70, J = 0" in result.output
    assert str(tmp_path) in result.output
    assert {path.name for path in tmp_path.iterdir()} == {
        "results.csv",
        "summary.json",
        "exp_time.png",
        "log_time.png",
        "log_distance.png",
    }
    rows = pd.read_csv(tmp_path / "results.csv")
    assert len(rows) == 2 * 4 * 3
    assert rows["published_s"].tolist()[:3] == [0.0010, 0.0128, 0.3854]
    assert (rows["repeats"] == 2).all()
    # B is slack, so the halvings of [0, 1000] are followed by one look at λ = 0.
    assert (rows["iterations"] == np.ceil(np.log2(1000 / rows["accuracy"])) + 1).all()
    assert (rows.loc[rows["series"] == "EXP", "distance"] == 0).all()
    log, optimum = rows[rows["series"] == "LOG"], ANSWERS["paper_log_j0"]["profit"]
    np.testing.assert_allclose(log["optimum"], optimum, rtol=1e-5)
    np.testing.assert_allclose(log["distance"], 1 - log["profit"] / optimum, atol=1e-5)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert (summary["kind"], summary["complete"], summary["tables"]) == ("paper", True, ["I", "XI"])


def test_cells_stopped_by_the_time_limit_are_marked_and_left_out_of_the_ratios(tmp_path):
    result = invoke("--tables", "C4", "--time-limit", 1e-9, "--spread", "normal", "--no-plots", "--out", tmp_path)
    rows = pd.read_csv(tmp_path / "results.csv")
    assert set(zip(rows["status"], rows["repeats"], rows["spread"], strict=True)) == {("time_limit", 1, "normal")}
    assert result.output.count(">0.") == len(rows)
    assert "0 of 3" in result.output
    assert not list(tmp_path.glob("*.png"))


def test_ratios_are_medians_over_distinct_finished_cases():
    def rows(users, seconds, status="approximate"):
        shared = {**PaperCase("LOG", users, 70, 0, 0.01)._asdict(), "iterations": 17}
        return [
            {**shared, "method": "dbs", "time_s": 2, "published_s": 1, "status": "approximate"},
            {**shared, "method": "cgdm0", "time_s": seconds, "published_s": users, "status": status},
        ]

    results = rows(10, 1) + rows(10, 1) + rows(20, 8) + rows(30, 50) + rows(40, 60, "time_limit")
    assert study.compare(pd.DataFrame(results)) == [
        {
            "series": "LOG",
            "method": "cgdm0",
            "cases": 4,
            "finished": 3,
            "published_ratio": 20,
            "ratio": 4,
            "dbs_faster": 2,
            "equal_iterations": 3,
        }
    ]


@pytest.mark.parametrize(("method", "kept"), [("cgdm0", ["dbs"]), ("cgdmb", ["dbs", "cgdm0"])])
def test_ctrl_c_keeps_the_rows_measured(method, kept, tmp_path, monkeypatch):
    def interrupted(problem, chosen="bisection", **options):
        if chosen == method:
            raise KeyboardInterrupt
        return solve(problem, chosen, **options)

    monkeypatch.setattr(study, "solve", interrupted)
    assert invoke("--out", tmp_path).exit_code == 130
    assert pd.read_csv(tmp_path / "results.csv")["method"].tolist() == kept
    assert not json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["complete"]


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--tables", "XXI"),
        ("--tables", ""),
        ("--repeats", 0),
        ("--time-limit", 0),
        ("--time-limit", math.nan),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(option, value, tmp_path):
    with pytest.raises(InputError, match=option):
        invoke(option, value, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
