"""The radio against published figures and against plain sums over all sites."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sim
from sim.world.geometry.geography import Geography
from sim.world.radio import Radio
from sim.world.radio.coverage import Coverage
from tests.sim.support import town

REFERENCE = Path(__file__).parents[1] / "reference"


def coverage(points, **keys):
    return Coverage(Radio(**keys), Geography(tuple(map(str, range(len(points)))), np.array(points, float)))


@pytest.mark.parametrize(
    ("model", "line_of_sight", "expected"),
    [
        ("uma", True, [72.938, 86.236, 109.725, 137.679]),
        ("uma", False, [82.513, 106.136, 144.764, 172.075]),
        ("umi", True, [69.859, 88.412, 119.311, 147.270]),
        ("umi", False, [76.756, 107.943, 143.189, 167.862]),
        ("rma", True, [77.378, 87.297, 108.558]),
        ("rma", False, [77.378, 95.772, 133.522, 160.517]),
    ],
)
def test_path_loss_has_the_figures_that_ns_3_is_tested_with(model, line_of_sight, expected):
    radio = Radio(model=model, line_of_sight=line_of_sight, frequency="5 GHz")
    assert radio.path_loss([10, 100, 1000, 5000][: len(expected)]) == approx(expected, abs=0.05)
    assert radio.path_loss(0) == radio.path_loss(10)


def test_log_distance():
    free = Radio(model="log_distance", frequency="2.4 GHz", height=1.5, line_of_sight=True)
    assert free.path_loss(1000) == approx(100.05, abs=0.01)
    assert Radio(model="log_distance", height=1.5, exponent=3, reference_loss=40).path_loss(100) == approx(100)


def test_efficiency_worked_out_on_paper():
    # Noise is -174 + 70 + 4 = -100 dBm, so a lone site gives an SNR of 100 - 40·log10(d) dB.
    keys = {"model": "log_distance", "height": 1.5, "exponent": 4, "reference_loss": 30, "power": 30}
    keys |= {"bandwidth": "10 MHz", "noise_figure": 4}
    points = np.array([[0, 0], [100, 0], [10**2.5, 0], [560, 0], [565, 0], [1e9, 0]])
    expected = [4.4, 0.6 * np.log2(101), 0.6, 0.6 * np.log2(1 + 1e10 / 560**4), 0, 0]
    assert coverage([[0, 0]], **keys).efficiency(points) == approx(expected, rel=1e-4)
    for interference in (0, 0.5, 1):
        pair = coverage([[0, 0], [200, 0]], interference=interference, **keys)
        assert pair.sinr(points[1:2]) == approx(100 / (1 + 100 * interference), rel=1e-4)


@pytest.mark.parametrize("line_of_sight", [True, False])
@pytest.mark.parametrize("model", ["uma", "umi", "rma", "log_distance"])
def test_far_sites_are_summed_to_a_tenth_of_a_decibel(model, line_of_sight):
    """Towns, open country, a dense cluster and shared masts, with so much power that noise hides no error."""
    rng = np.random.default_rng(0)
    clusters = [(0, 800, 300), (9000, 200, 100), (-20_000, 5000, 100), (3000, 1, 30), (5000, 0, 20)]
    sites = np.vstack([rng.normal(centre, spread, (count, 2)) for centre, spread, count in clusters])
    points = rng.choice(sites, 2000) + rng.normal(0, 1, (2000, 2)) * 10 ** rng.uniform(0, 5, (2000, 1))
    keys = {"model": model, "line_of_sight": line_of_sight, "power": 150}
    radio = Radio(**keys)
    power = 10 ** ((150 - radio.noise - radio.path_loss(np.linalg.norm(points[:, None] - sites, axis=2))) / 10)
    exact = power.max(axis=1) / (1 + power.sum(axis=1) - power.max(axis=1))
    assert np.abs(10 * np.log10(coverage(sites, **keys).sinr(points) / exact)).max() < 0.05


def test_the_grid_tiles_the_area():
    grid = coverage([[0, 0], [500, 0], [1000, 0]]).grid()
    xs, ys = np.unique(grid["x"]), np.unique(grid["y"])
    assert len(xs) * len(ys) == len(grid["efficiency"]) and len(xs) / len(ys) == approx(3, rel=0.01)
    assert (xs[0], xs[-1]) == approx((-250, 1250), abs=3)
    assert grid["efficiency"][np.hypot(grid["x"] - 500, grid["y"]).argmin()] == 4.4
    assert grid["efficiency"][np.hypot(grid["x"] - 250, grid["y"]).argmin()] == approx(0.6, abs=0.06)


def test_the_reference_run():
    summary = sim.run(sim.Scenario.load(REFERENCE / "radio.toml")).summary
    for name, expected in json.loads((REFERENCE / "radio.expected.json").read_text()).items():
        assert summary[name] == approx(expected, rel=1e-2 if name in ("shortfall", "penalties") else 1e-3), name


def test_a_population_multiplies_the_radio_and_survives_a_file(tmp_path):
    scenario = town({"network.radio": {"frequency": "800 MHz"}}, efficiency=0.5, guarantee={"rate": 1, "admit": True})
    (tmp_path / "run.toml").write_text(scenario.to_toml())
    assert sim.Scenario.load(tmp_path / "run.toml") == scenario
    half, whole = (
        sim.Simulation(each).observe().problem.users.efficiency
        for each in (scenario, scenario.changed({"populations.0.efficiency": 1}))
    )
    assert (2 * half).tolist() == whole.tolist() and whole.max() == 4.4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"network.radio": {}, "network.zones": ["a", "b"]}, "network.radio: a radio needs zones with positions"),
        ({"network.radio": {"frequency": 3.5}}, 'give the unit, as in "3.5 GHz"'),
        ({"network.radio": {"bandwidth": "20 Mbit/s"}}, "cannot be converted to MHz"),
        ({"network.radio": {"exponent": 3}}, "log_distance"),
    ],
)
def test_what_is_wrong_is_named(settings, message):
    with pytest.raises(sim.InputError, match=message):
        sim.Simulation(town(settings))
