"""Imports point one way: scenarios -> sim -> solver."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@pytest.mark.parametrize(
    ("files", "forbidden"),
    [
        ("solver/**/*.py", ("sim.", "scenarios.", "simpy.", "cvxpy.")),
        ("solver/*.py", ("numba.",)),
        ("sim/**/*.py", ("scenarios.", "numba.", "cvxpy.")),
        ("sim/plots/*.py", ("sim.engine.", "sim.simulation.")),
        ("sim/report/*.py", ("sim.engine.", "sim.simulation.")),
        ("sim/engine/*.py", ("matplotlib.", "sim.mobility.", "sim.demand.", "sim.disturbances.")),
        ("scenarios/*.py", ("sim.engine.", "sim.description.", "numba.")),
    ],
)
def test_what_may_not_be_imported(files, forbidden):
    paths = list(ROOT.glob(files))
    assert paths
    assert [(path.name, name) for path in paths for name in imports(path) if f"{name}.".startswith(forbidden)] == []
