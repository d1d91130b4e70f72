"""Problems written as files and frames, and the history of a search."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from solver import (
    METHODS,
    Curves,
    InputError,
    Problem,
    Providers,
    Users,
    Zones,
    load_problem,
    problem_from_frames,
    solve,
)
from tests.solver.support import congested, random_problem, reference, with_links


def through_file(problem, folder):
    problem.save(folder / "problem.json")
    json.loads((folder / "problem.json").read_text(), parse_constant=pytest.fail)
    return load_problem(folder / "problem.json")


def through_frames(problem, folder):
    return problem_from_frames(**problem.to_frames())


ways = pytest.mark.parametrize("way", [through_file, through_frames])


@ways
@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_a_problem_comes_back_the_same(way, tmp_path_factory, seed):
    problem = with_links(random_problem(seed), seed)
    back = way(problem, tmp_path_factory.getbasetemp())
    for key in ("zone", "limit", "level", "group", "efficiency", "guarantee", "penalty"):
        assert getattr(back.users, key).tolist() == getattr(problem.users, key).tolist()
    assert solve(back).profit == approx(solve(problem).profit, rel=1e-12)
    assert solve(back).served == approx(solve(problem).served)


@ways
def test_infinities_scaled_tariffs_and_odd_names_come_back(way, tmp_path):
    tariff = Curves.tiered([1], [4, 2]).take(np.zeros(3, int)).scaled([1, 3, 1])
    problem = Problem(
        np.inf,
        Zones([np.inf, 2], Curves.linear(3), name=["None", 'λ "nan"']),
        Providers(0, np.inf, Curves.linear(5), name="inf"),
        Users([0, 1, -1], [5, np.inf, 1], tariff),
    )
    back = way(problem, tmp_path)
    assert (back.capacity, back.zones.name, back.providers.name) == (np.inf, problem.zones.name, ("inf",))
    assert solve(back).served == approx([1, 2, 0])
    assert solve(back).profit == approx(4 + 12 + 6 - 9)


def test_frames_may_leave_guarantees_blank_and_keep_their_own_groups():
    tables = Problem(1, Zones(9, Curves.linear(0)), users=Users([0, 0], 1, Curves.linear([5, 1]))).to_frames()
    tables["users"] = tables["users"].assign(guarantee=[None, 1], penalty=[None, 9], group=["gold", "silver"])
    assert solve(problem_from_frames(**tables)).served == approx([0, 1])


def test_a_function_fits_in_a_frame_and_not_in_a_file(tmp_path):
    fee = Curves.join([Curves.linear(0), Curves.function(np.log1p).scaled(4)])
    problem = Problem(9, Zones(9, Curves.linear(1)), users=Users(0, 5, fee))
    assert solve(through_frames(problem, None)).profit == approx(4 * np.log(4) - 3)
    (tmp_path / "problem.json").write_text("kept")
    with pytest.raises(InputError, match=r"users\[1\]: a file cannot hold a Python function"):
        problem.save(tmp_path / "problem.json")
    assert (tmp_path / "problem.json").read_text() == "kept"


@pytest.mark.parametrize("method", METHODS)
def test_a_history_has_a_row_per_lambda_and_changes_nothing(method):
    problem = congested(200, 4, 1)
    plain, watched = solve(problem, method), solve(problem, method, history=True)
    history = watched.history
    assert plain.history is None
    assert watched.to_dict() == plain.to_dict()
    assert history["iteration"].tolist() == list(range(1, plain.iterations + 1))
    assert (history["low"] <= plain.lam).all()
    assert (plain.lam <= history["high"]).all()
    assert (history["high"] - history["low"]).is_monotonic_decreasing
    assert history["seconds"].is_monotonic_increasing
    assert history["passes"].iloc[-1] <= plain.passes


def test_the_excess_in_a_history_is_own_supply_less_b():
    # With λ on top of the cost of 1, each zone takes (9 - λ) / 2.
    users = Users([0, 1], 5, Curves.quadratic(10, -2))
    history = solve(Problem(3, Zones([9, 9], Curves.linear(1)), users=users), history=True).history
    assert history["excess"].to_numpy() == approx(np.maximum(9 - history["lambda"], 0) - 3)


def test_searches_that_follow_one_another_are_all_in_the_history():
    curved = replace(congested(9, 2, 1), users=Users([0, 1], 3, Curves.function(lambda v: 9 * np.log1p(v))))
    for problem in (reference("concave_costs_binding"), curved, replace(curved, capacity=0)):
        solution = solve(problem, history=True)
        assert len(solution.history) == solution.iterations
