import io
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from PIL import Image
from pytest import approx

import sim
from sim import plots
from sim.plots.names import label
from sim.plots.style import Numbers
from tests.sim.test_findings import ODD, STATIC, SWEEP, example, odd, stopped, study

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

FIGURES = [getattr(plots, name) for name in plots.__all__ if name not in ("animate", "comparison")]


@pytest.fixture(scope="module")
def results():
    return example()


@pytest.fixture(scope="module")
def long_run():
    """91 zones, and 1,440 epochs over the night on which Dublin's clocks go forward."""
    where = {
        "network.zones": {"kind": "hex", "rings": 5},
        "start": "2024-03-30T00:00",
        "timezone": "Europe/Dublin",
    }
    when = {"duration": "3d", "manager.epoch": "3min", "meter": {"every": "3min", "oracle": False}}
    outage = {"kind": "outage", "zone": "z40", "start": "1d", "duration": "1d"}
    demand = {"populations.visitors.demand": {"kind": "daily", "low": 0.1, "high": 1, "peak": "12h"}}
    return example(STATIC | where | when | demand | {"network.capacity": 200, "disturbances": [outage]})


def drawn(ax):
    ax.figure.savefig(io.BytesIO(), format="raw", dpi=40)
    return ax


def texts(ax):
    return {text.get_text() for text in drawn(ax).figure.findobj(Text)}


def line(ax, name):
    return next(each for each in ax.lines if each.get_label() == name)


def covered(ax, name, time):
    """The lowest and highest value that an area covers at a time."""
    path = next(each for each in ax.collections if each.get_label() == name).get_paths()[0]
    values = np.arange(0.005, 12, 0.01)
    inside = values[path.contains_points([(time, value) for value in values])]
    return approx((inside.min(), inside.max()), abs=0.01)


def test_profit(results):
    ax = plots.profit(results)
    assert list(line(ax, "metered").get_xdata()) == [0, 1800, 3600, 5400, 7200]
    assert line(ax, "metered").get_ydata()[:-1] == approx([25, 11, 25, 25])
    assert line(ax, "planned").get_ydata() == approx([25] * 5)
    assert line(ax, "oracle").get_ydata() == approx([25] * 5)
    assert ax.figure.axes[1].dataLim.y1 == approx(14)


def test_areas(results):
    own, demand = plots.reallocation(results), plots.demand(results)
    assert [covered(own, "a", 900), covered(own, "b", 900), covered(own, "a", 4000)] == [
        (0, 1),
        (1, 3),
        (0, 3),
    ]
    assert [covered(demand, "served", 2000), covered(demand, "unmet", 2000)] == [(0, 2), (2, 10)]
    assert covered(plots.purchases(results), "wifi", 5000) == (0, 1)


def test_prices_service_and_latency(results):
    ax = plots.prices(results)
    assert line(ax, "λ, the price of B").get_ydata() == approx([5] * 5)
    assert line(ax, "zone b").get_ydata()[:-1] == approx([6, 0])
    assert line(plots.populations(results), "visitors").get_ydata()[:-1] == approx([30, 40])
    assert list(line(plots.latency(results), "solve").get_ydata()) == list(results.epochs["latency_ms"])


def test_congestion(results):
    ax = plots.congestion(results)
    assert ax.images[0].get_array().filled(0) == approx(np.array([[5, 5], [5, 0]]))
    assert [each.get_text() for each in ax.get_yticklabels()] == ["a", "b"]


def test_the_map_at_a_time(results):
    early, late = (plots.zone_map(results, time=time).collections[0].get_facecolor() for time in (3599, 3600))
    assert early[0] == approx(early[1])
    assert late[1] == approx([0.95, 0.95, 0.95, 1], abs=0.01)
    with pytest.raises(sim.InputError, match="within the run"):
        plots.zone_map(results, time=7200)


def test_cells_hold_the_places_nearest_to_their_sites(results):
    sites = results.sites.assign(x=[0, 300], y=[0, 100])
    ax = plots.zone_map(replace(results, sites=sites))
    places = np.random.default_rng(0).uniform(*np.transpose([ax.get_xlim(), ax.get_ylim()]), (200, 2))
    nearer_a = np.hypot(*places.T) < np.hypot(*(places - (300, 100)).T)
    a, b = (Path(cell.vertices).contains_points(places) for cell in ax.collections[0].get_paths())
    assert (a == nearer_a).all() and (b == ~nearer_a).all()


def test_zones_at_one_site_share_a_cell(results):
    ax = plots.zone_map(replace(results, sites=results.sites.assign(x=5.0, y=5.0)))
    assert len(drawn(ax).collections[0].get_paths()) == 1


def test_the_worst_of_many_zones_is_named(long_run):
    assert plots.congestion(long_run).get_yticklabels()[0].get_text() == "z40"
    assert "z40" in texts(plots.zone_map(long_run))


def test_averaging_a_long_run_keeps_its_total(long_run):
    ax = plots.profit(long_run)
    times, profits = line(ax, "metered").get_data()
    assert len(times) <= 601 and ax.get_xlabel().endswith("(Europe/Dublin); means over 9min")
    assert np.diff(times) @ profits[:-1] / 3600 == approx(long_run.summary["profit"])


def test_ticks_follow_the_local_clock(long_run):
    ax = drawn(plots.demand(long_run))
    assert [tick / 3600 for tick in ax.get_xticks()] == [0, 12, 24, 35, 47, 59, 71]
    assert [each.get_text() for each in ax.get_xticklabels()][2:4] == ["00:00\nSun 31 Mar", "12:00"]


def test_the_warm_up_and_disturbances_are_marked():
    outage = {"kind": "outage", "zone": "a", "start": "1h", "duration": "10min"}
    results = example({"warmup": "30min", "disturbances": [outage]})
    ax = plots.demand(results)
    assert [(each.get_x(), each.get_width()) for each in ax.patches] == [(0, 1800), (3600, 600)]
    for figure in set(FIGURES) - {plots.zone_map}:
        assert {" warm-up ", " outage: a "} <= {each.get_text() for each in figure(results).texts}


@pytest.mark.parametrize("name", [*ODD, "not begun"])
def test_odd_runs(name):
    results = odd(name) if name in ODD else stopped(0)
    for figure in FIGURES:
        drawn(figure(results, Figure().add_subplot()))


def test_unbounded_prices_are_shown():
    assert line(plots.prices(odd("unbounded prices")), "unbounded")
    assert plots.zone_map(odd("unbounded prices")).collections[0].get_facecolor()[0] == approx([0, 0, 0, 1])


def test_an_axis_writes_all_its_numbers_one_way():
    assert Numbers().format_ticks([0, 2500, 5e7]) == ["0", "2,500", "50,000,000"]
    assert Numbers().format_ticks([0, 5e7, 1.5e10]) == ["0", "5e7", "1.5e10"]


def test_names_stay_text():
    names = [r"$\frac$", "_hidden", "<b>", "東京", "大阪", "x" * 150 + "1", "x" * 150 + "2"]
    results = example(STATIC | {"network.zones": names})
    assert len({label(name) for name in names}) == len(names)
    for figure in (plots.reallocation, plots.congestion, plots.zone_map):
        assert {r"\$\frac\$", "_hidden", "<b>", label("東京"), label("大阪")} <= texts(figure(results))
    ax = drawn(plots.reallocation(results))
    assert ax.get_legend().get_window_extent().y0 > ax.get_window_extent().y1


def test_figures_stay_in_the_given_axes_and_change_no_global_state(results):
    before, pyplot = dict(matplotlib.rcParams), "matplotlib.pyplot" in sys.modules
    for figure in FIGURES:
        ax = Figure().add_axes((0.5, 0.1, 0.4, 0.4))
        assert figure(results, ax) is ax
        assert all(each.get_position().x0 > 0.49 and each.get_position().y1 < 0.51 for each in ax.figure.axes)
    assert (dict(matplotlib.rcParams), "matplotlib.pyplot" in sys.modules) == (before, pyplot)


def test_the_animation_has_a_frame_per_epoch_up_to_a_limit(results, long_run, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.plots.maps._MOST_FRAMES", 5)
    for run, frames in ((results, 2), (long_run, 5)):
        plots.animate(run, tmp_path / "map.gif")
        with Image.open(tmp_path / "map.gif") as image:
            assert image.n_frames == frames


def test_comparison():
    means, differences = drawn(plots.comparison(study(SWEEP))).figure.axes
    assert means.lines[0].get_xdata()[:4] == approx([20, 25, 18, 20])
    names = ["1h (baseline)", "5min", "2h", "30min", "9h (no result)"]
    assert [each.get_text() for each in means.get_yticklabels()] == names
    assert line(differences, "clear of 0").get_xydata().tolist() == [[5, 1], [-2, 2]]
    assert line(differences, "not clear").get_xydata().tolist() == [[0, 3]]
    assert differences.collections[0].get_segments()[0][:, 0] == approx([5 - 2.484, 5 + 2.484], abs=1e-3)


def test_odd_comparisons():
    assert len(drawn(plots.comparison(study({"": [7]}, key=""))).figure.axes) == 1
    assert "No run has this total" in texts(plots.comparison(study({"$_{": [None], "$^$": [None]})))
    with pytest.raises(sim.InputError, match="Did you mean"):
        plots.comparison(study(SWEEP), "proft")
