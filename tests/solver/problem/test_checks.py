import copy
import json
import math
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import solver
from solver import Curves, InputError, Problem, Users, Zones
from tests.damage import damaged_bytes, damaged_values
from tests.solver.support import assert_feasible

EXAMPLE = {
    "capacity": 3,
    "zones": [
        {"name": "007", "capacity": 10, "cost": {"kind": "linear", "slope": 1}},
        {"name": "Süd", "capacity": 10, "cost": {"kind": "tiered", "breaks": [5], "slopes": [1, 2]}},
    ],
    "providers": [{"name": "wifi", "zone": "007", "capacity": 1, "cost": {"kind": "linear", "slope": 4}}],
    "users": [
        {"zone": "007", "limit": 5, "fee": {"kind": "quadratic", "slope": 10, "curvature": -2}},
        {"zone": "Süd", "limit": 5, "fee": {"kind": "quadratic", "slope": 10, "curvature": -2}},
    ],
}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("problems") / "problem.json"

    def load(content):
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return solver.load_problem(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_problem_saved_on_windows(load, encoding):
    problem = load(json.dumps(EXAMPLE, indent=1, ensure_ascii=False).replace("\n", "\r\n").encode(encoding))
    assert problem.zones.name == ("007", "Süd")
    assert solver.solve(problem).profit == approx(25)


def test_null_is_an_unlimited_capacity(load):
    assert load({**EXAMPLE, "capacity": None}).capacity == math.inf


@pytest.mark.parametrize(
    ("table", "row", "change", "message"),
    [
        ("users", 1, {"limit": math.nan}, r"users\[1\]: limit is nan"),
        ("zones", 1, {"capacity": -1}, r"zones\[1\] \('Süd'\): capacity is -1"),
        ("zones", 1, {"name": "007"}, "two zones are named '007'"),
        ("users", 1, {"fee": {"kind": "power", "scale": 1, "exponent": 2}}, r"users\[1\].*not concave"),
        (
            "users",
            0,
            {"fee": {"kind": "tiered", "breaks": [1], "slopes": [1, 2]}},
            r"users\[0\].*not concave",
        ),
        ("users", 0, {"fee": {"kind": "log", "scale": 1, "offset": 1, "rate": -1}}, r"users\[0\].*domain"),
        ("users", 0, {"fee": {"kind": "linear", "slope": math.nan}}, r"users\[0\].*finite"),
        ("users", 0, {"fee": {"kind": "linear", "slop": 1}}, r"users\[0\].*Did you mean 'slope'"),
        ("users", 0, {"fee": {"kind": "function", "value": "abs"}}, "a file cannot hold one"),
        ("users", 1, {"zone": "Sud"}, r"users\[1\]: unknown zone 'Sud'. Did you mean 'Süd'"),
        ("users", 1, {"limit": "5"}, r"users\[1\]: limit is '5'; it must be a number"),
        (
            "providers",
            0,
            {"cost": {"kind": "linear", "slope": -1}},
            r"providers\[0\] \('wifi'\).*must not fall",
        ),
        ("providers", 0, {"cost": {"kind": "quadratic", "slope": 1, "curvature": -2}}, "must not fall"),
    ],
)
def test_an_invalid_row_is_named(load, table, row, change, message):
    content = copy.deepcopy(EXAMPLE)
    content[table][row].update(change)
    with pytest.raises(InputError, match=f"problem.json: .*{message}"):
        load(content)


def test_broken_json_names_the_line(load):
    with pytest.raises(InputError, match="line 2, column"):
        load(b'{"capacity": 3,\n "zones" []}')


def test_frames_with_mixed_kinds():
    zones = pd.DataFrame({"name": ["a"], "capacity": 10, "kind": "linear", "slope": 1})
    users = pd.DataFrame(
        {
            "zone": "a",
            "limit": [5, 1],
            "kind": ["quadratic", "linear"],
            "slope": [10, 7],
            "curvature": [-2, None],
        }
    )
    assert solver.solve(solver.problem_from_frames(3, zones, users=users)).served == approx([2, 1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Users([0, 0, 0], [1, 2], Curves.linear(1)), "limit has 2 values; give one value or 3"),
        (lambda: Users(0.5, 1, Curves.linear(1)), "whole numbers"),
        (
            lambda: Problem(1, Zones(1, Curves.linear(1)), users=Users([0, 4], 1, Curves.linear(1))),
            r"users\[1\]",
        ),
        (lambda: Problem(math.nan, Zones(1, Curves.linear(1))), "capacity is nan"),
        (
            lambda: Problem(math.inf, Zones(math.inf, Curves.linear(1)), users=Users(0, math.inf, Curves.linear(2))),
            "neither its limit nor",
        ),
        (lambda: solver.solve(Problem(1, Zones(1, Curves.linear(1))), "newten"), "Did you mean 'newton'"),
    ],
)
def test_invalid_arrays(build, message):
    with pytest.raises(InputError, match=message):
        build()


@settings(max_examples=400)
@given(st.one_of(damaged_values(EXAMPLE), damaged_bytes(json.dumps(EXAMPLE).encode())))
def test_damaged_problems_give_a_feasible_answer_or_our_error(load, content):
    with suppress(InputError):
        problem = load(content)
        assert_feasible(problem, solver.solve(problem))
