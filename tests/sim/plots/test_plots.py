import inspect
import io
import sys
from itertools import combinations
from unittest.mock import patch

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from pytest import approx

import sim
from sim import plots
from sim.plots.names import label, labels
from sim.plots.style import Numbers
from tests.sim.engine.test_results import CALLS
from tests.sim.examples import EXAMPLE, ODD, SAVED, STATIC, SWEEP, example, flat, odd, stopped, study

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

PUBLIC = [getattr(plots, name) for name in plots.__all__]
FIGURES = [draw for draw in PUBLIC if list(inspect.signature(draw).parameters)[:2] == ["results", "ax"]]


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


def shaded(ax):
    return ax.collections[0].get_array().filled(0)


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
    layers = [covered(demand, name, 2000) for name in ("served", "denied", "unmet, but not denied")]
    assert layers == [(0, 2), (2, 9), (9, 10)]
    assert covered(plots.purchases(results), "wifi", 5000) == (0, 1)


def test_prices_service_and_latency(results):
    ax = plots.prices(results)
    assert line(ax, "λ, the price of B").get_ydata() == approx([5] * 5)
    assert line(ax, "zone b").get_ydata()[:-1] == approx([6, 0])
    assert line(plots.populations(results), "visitors").get_ydata()[:-1] == approx([30, 40])
    assert list(line(plots.latency(results), "solve").get_ydata()) == list(results.epochs["latency_ms"])


def test_congestion(results):
    ax = plots.congestion(results)
    assert shaded(ax) == approx(np.array([[4.75, 5], [1.25, 0]]))
    assert [each.get_text() for each in ax.get_yticklabels()] == ["a", "b"]


def test_a_run_saved_without_denied_shows_its_premiums():
    ax = plots.congestion(sim.Results.load(SAVED))
    assert shaded(ax) == approx(np.array([[5, 9], [5, 5]]))
    assert "premium (money per unit-hour)" in {text.replace("\n", " ") for text in texts(ax)}


def test_denied_is_stacked_by_cause():
    room = {"network.capacity": 100, "network.zone_capacity": {"a": 3.5, "b": 10}}
    ax = plots.denied(example(STATIC | room | {"disturbances": [{"kind": "outage", "zone": "b", "start": "1h"}]}))
    assert [covered(ax, "outages", 5000), covered(ax, "the zones' capacities", 5000)] == [(0, 4.5), (4.5, 5.5)]
    assert covered(ax, "the zones' capacities", 100) == (0, 1)


def test_denied_is_drawn_when_it_happened_and_means_over_epochs_say_so(results):
    ax = plots.denied(results)
    # In the first epoch B denies 5 of the 6 that are denied on average.
    assert [covered(ax, "the plan", time) for time in (900, 2700)] == [(25 / 6, 5), (35 / 6, 7)]
    assert ax.get_xlabel() == "time; causes by their share of each epoch"
    assert plots.congestion(results).get_xlabel() == "time; means over each epoch"


def test_hours_of_the_day_follow_the_local_clock_and_leave_out_the_warm_up():
    """The second day's 20:00 is in an outage, which denies all 421, and the first day's 08:00 in the warm-up."""
    outages = [{"kind": "outage", "zone": "a", "start": start, "duration": "1h"} for start in ("2h", "38h")]
    when = {"start": "2024-05-01T06:00", "timezone": "Asia/Kolkata", "duration": "2d", "warmup": "3h"}
    expected = np.zeros((1, 24))
    expected[0, [8, 9, 10, 20]] = 35, 35, 35, (321 + 421) / 2
    assert shaded(plots.congestion_by_hour(flat(when | {"disturbances": outages}))) == approx(expected)


def test_purchases_show_a_price_that_changes_in_the_units_of_the_run(results):
    """4 EUR per Mbit/s and hour is 4 EUR for 0.45 GB."""
    price = {"kind": "price", "provider": "wifi", "factor": {"0h": 1, "1h": 0.9}}
    ax = plots.purchases(example({"disturbances": [price], "units": {"bandwidth": "Mbit/s", "money": "EUR"}}))
    assert ax.figure.axes[1].lines[0].get_ydata()[:-1] == approx([4 / 0.45, 8])
    assert [" ".join(each.get_ylabel().split()) for each in ax.figure.axes] == ["bought (Mbit/s)", "price (EUR per GB)"]
    assert len(plots.purchases(results).figure.axes) == 1


def test_the_map_at_a_time(results):
    early, late = (plots.zone_map(results, time=time).collections[0].get_facecolor() for time in (3599, 3600))
    assert early[:, :3] == approx(np.array([[0.5, 0, 0.15], [1, 0.97, 0.73]]), abs=0.03)
    assert late[1] == approx([0.95, 0.95, 0.95, 1], abs=0.01)
    with pytest.raises(sim.InputError, match="within the run"):
        plots.zone_map(results, time=7200)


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
    for figure in set(FIGURES) - {plots.zone_map, plots.congestion_by_hour, plots.coverage, plots.rates}:
        assert {" warm-up ", " outage: a "} <= {each.get_text() for each in figure(results).texts}


@pytest.mark.parametrize("name", [*ODD, "not begun", "saved"])
def test_odd_runs(name):
    results = odd(name) if name in ODD else sim.Results.load(SAVED) if name == "saved" else stopped(0)
    # These have nothing to show in any of the runs, so the emptiest are enough for them.
    blank = () if name in ("nobody", "not begun") else (plots.blocking, plots.coverage, plots.guarantees, plots.rates)
    for figure in set(FIGURES) - set(blank):
        drawn(figure(results, Figure().add_subplot()))


def test_unbounded_values_are_shown():
    assert line(plots.prices(odd("unbounded prices")), "unbounded")
    saved = sim.Results.load(SAVED)
    saved.zones["premium"] = np.inf
    assert plots.zone_map(saved).collections[0].get_facecolor()[0] == approx([0, 0, 0, 1])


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


def test_shortened_labels_stay_distinct():
    names = [
        f"{'north ' * 9}{middle}{' east' * 9}" for middle in ("gate", "tower", "a" * 30 + "1" + "a" * 30, "a" * 61)
    ]
    short = labels([*names, names[0]], 20)
    assert len(set(short)) == 4 and short[0] == short[4] and max(map(len, short)) <= 23
    assert "gate" in short[0] and "tower" in short[1]


def test_figures_follow_the_users_settings(results):
    settings = {"figure.figsize": (4, 3), "figure.dpi": 50, "font.family": "serif", "font.size": 7, "axes.titlesize": 9}
    with matplotlib.rc_context(settings | {"axes.prop_cycle": matplotlib.cycler(color=["purple", "olive"])}):
        ax = drawn(plots.reallocation(results))
    assert (*ax.figure.get_size_inches(), ax.figure.dpi) == (4, 3, 50)
    assert [to_hex(area.get_facecolor()) for area in ax.collections] == [to_hex("purple"), to_hex("olive")]
    written = {text.get_text(): text for text in ax.figure.findobj(Text) if text.get_text()}
    assert {text.get_fontfamily()[0] for text in written.values()} == {"serif"}
    assert [written[text].get_fontsize() for text in ("Own capacity by zone", ax.get_xlabel(), "01:00")] == [9, 7, 7]


@pytest.mark.parametrize("figure", FIGURES)
def test_text_fits_a_column_of_a_paper(figure, long_run):
    with matplotlib.rc_context({"figure.figsize": (3.5, 2.6)}):
        page = figure(long_run).figure
    boxes = []
    with patch.object(Text, "draw", lambda text, renderer: boxes.extend(extent(text, renderer))):
        page.draw_without_rendering()
    assert [text for text, box in boxes if page.bbox.padded(1).count_contains(box.corners()) < 4] == []
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.padded(-1).overlaps(other)] == []


def extent(text, renderer):
    return [(text.get_text(), Text.get_window_extent(text, renderer))] if text.get_visible() and text.get_text() else []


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
    named = {f"at {name}": profits for name, profits in SWEEP.items()}
    means, differences = drawn(plots.comparison(study(named))).figure.axes
    assert means.lines[0].get_xdata()[:4] == approx([20, 25, 18, 20])
    names = ["1h (baseline)", "5min", "2h", "30min", "9h (no result)"]
    assert [each.get_text() for each in means.get_yticklabels()] == [f"at {name}" for name in names]
    assert line(differences, "clear of 0").get_xydata().tolist() == [[5, 1], [-2, 2]]
    assert line(differences, "not clear").get_xydata().tolist() == [[0, 3]]
    assert differences.collections[0].get_segments()[0][:, 0] == approx([5 - 2.484, 5 + 2.484], abs=1e-3)


def test_odd_comparisons():
    assert len(drawn(plots.comparison(study({"": [7]}, key=""))).figure.axes) == 1
    assert "No run has this total" in texts(plots.comparison(study({"$_{": [None], "$^$": [None]})))
    with pytest.raises(sim.InputError, match="Did you mean"):
        plots.comparison(study(SWEEP), "proft")


def test_prices_are_drawn_in_the_unit_that_the_axis_names():
    """An hour of 1 Mbit/s is 0.45 GB."""
    spike = {"kind": "price", "provider": sim.Scenario.load(EXAMPLE).providers[0].name, "factor": {"0h": 1, "1h": 1.25}}
    results = example({"units": {"bandwidth": "Mbit/s", "money": "EUR"}, "disturbances": [spike]})
    ax = plots.prices(results)
    assert "EUR per GB" in ax.get_ylabel()
    assert line(ax, "λ, the price of B").get_ydata() == approx([5 / 0.45] * 5)
    assert line(ax, "zone b").get_ydata()[:-1] == approx([6 / 0.45, 0])
    assert plots.purchases(results).figure.axes[1].lines[0].get_ydata()[:-1] == approx([4 / 0.45, 5 / 0.45])


def test_dropped_users_are_drawn_as_a_rate_per_hour():
    # One call is dropped in the half hour from 1:00.
    ax = plots.blocking(sim.run(CALLS.changed({"manager.epoch": "30min"})))
    assert ax.figure.axes[1].lines[0].get_ydata()[:4].tolist() == [0, 0, 2, 0]
