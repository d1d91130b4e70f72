"""The reallocation trace shows the capacities that were in force."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import sim
from sim import plots
from sim.plots.theme import PALETTE
from tests.sim.examples import ODD, SAVED, odd, stopped
from tests.sim.support import town


def linear(slope):
    return {"kind": "linear", "slope": slope}


def mover(env, user):
    user.move("a")
    yield env.timeout(3000)
    user.move("b")


# The plan of 1:00 takes force at 1:30, so a holds 10 until then and 0 afterwards. Its mean in that epoch is 5.
LATE = sim.Scenario(
    duration="3h",
    network={"capacity": 10, "zones": ["a", "b", "c", "d"], "zone_capacity": 12, "cost": linear(1)},
    populations=[sim.Population(name="u", size=1, limit=10, fee=linear(5), process=mover)],
    disturbances=[{"kind": "outage", "zone": "b", "start": "130min", "duration": "20min", "remaining": 0.25}],
    manager={"epoch": "1h", "delay": "30min"},
)


def at(ax, colour, *minutes):
    """The values of the first line of this colour."""
    line = next(each for each in ax.lines if each.get_color().lower() == colour.lower() and len(each.get_xdata()))
    return line.get_ydata()[np.searchsorted(line.get_xdata(), 60 * np.array(minutes), "right") - 1].tolist()


def names(ax):
    return [text.get_text() for panel in ax.figure.axes for text in panel.texts if text.get_weight() == "bold"]


def test_capacity_demand_and_limit_are_the_true_steps():
    a, b, below = plots.allocation(sim.run(LATE), zones=["a", "b"]).figure.axes
    assert at(a, PALETTE[0], 0, 89, 91, 179) == approx([10, 10, 0, 0])
    assert at(b, PALETTE[0], 89, 91, 131, 151) == approx([0, 10, 3, 10])
    assert at(b, "#999999", 129, 131, 151) == approx([12, 3, 12])
    assert at(b, "#222222", 30, 70) == approx([0, 10])
    denied = b.collections[-1].get_paths()[0]
    assert [denied.contains_point((60 * time, 5)) for time in (70, 100, 140)] == [True, False, True]
    assert [segment[0, 0] for segment in below.collections[-1].get_segments()] == [0, 3600, 7200]
    assert "mean" not in below.get_xlabel()


def test_a_zone_that_allocations_lacks_is_drawn_from_epoch_means_and_says_so():
    a, b, below = plots.allocation(sim.run(LATE.changed({"meter.zones": ["b"]})), zones=["a", "b"]).figure.axes
    assert (at(a, PALETTE[0], 70), at(b, PALETTE[0], 70)) == (approx([5]), approx([0]))
    assert "means over each epoch in a;" in " ".join(below.get_xlabel().split())


def test_by_default_it_shows_the_three_zones_that_moved_most_in_the_window():
    results = sim.run(LATE)
    assert names(plots.allocation(results)) == ["b", "a", "c (limit 12)"]
    assert names(plots.allocation(results, end="1h"))[0] == "a"


def test_runs_are_overlaid_in_a_window_on_the_axes_given():
    runs = {"late": sim.run(LATE), "prompt": sim.run(LATE.changed({"manager.delay": 0}))}
    figure = Figure(figsize=(3.5, 4), layout="constrained")
    ax = plots.allocation(runs, figure.add_subplot(), zones="a", start="45min", end=7200)
    assert ax.get_xlim() == (2700, 7200) and len(figure.axes) == 2
    assert (at(ax, PALETTE[0], 70), at(ax, PALETTE[1], 70)) == (approx([10]), approx([0]))
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == ["late", "prompt"]
    figure.draw_without_rendering()
    assert figure.get_tightbbox().x1 <= 3.5 and figure.get_tightbbox().x0 >= 0


def test_lambda_is_the_plans_or_else_the_oracles():
    tight = LATE.changed({"network.capacity": 6})
    for policy, style in (("reactive", "-"), ("proportional", ":")):
        below = plots.allocation(sim.run(tight.changed({"manager.policy": policy}))).figure.axes[-1]
        assert (below.lines[-1].get_ydata()[0], below.lines[-1].get_linestyle()) == (approx(4), style)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": ["e"]}, "unknown zone 'e'"),
        ({"zones": []}, "from 1 to 12 zones"),
        ({"start": "4h"}, "the run ends at 3h"),
        ({"start": "2h", "end": "1h"}, "must end after it starts"),
        ({"end": "noon"}, "end: 'noon'"),
        ({"start": -1}, "0 or more seconds"),
    ],
)
def test_a_wrong_choice_is_named(options, message):
    with pytest.raises(sim.InputError, match=message):
        plots.allocation(sim.run(LATE), **options)


def test_runs_must_be_results_in_the_same_units():
    for runs in ([], {}, {"a": sim.run(LATE), "b": sim.run(LATE.changed({"units": {"money": "EUR"}}))}):
        with pytest.raises(sim.InputError, match=r"runs must be|different units"):
            plots.allocation(runs)


def test_odd_partial_old_and_radio_runs_can_be_drawn():
    radio = town({"network.radio": {}, "duration": "1h"})
    for results in (*map(odd, ODD), stopped("45min"), stopped(0), sim.Results.load(SAVED), sim.run(radio)):
        ax = plots.allocation(results)
        ax.figure.draw_without_rendering()
        assert names(ax) and np.isfinite([each.get_ylim() for each in ax.figure.axes]).all()
    assert ax.get_ylabel() == "MHz" and "Mbit/s" in ax.figure.axes[-1].get_ylabel()


def test_the_command_draws_chosen_zones_and_leaves_the_report(zonesim, tmp_path):
    sim.run(LATE).save(tmp_path / "run")
    status, printed = zonesim("plot", "run", "--zone", "a", "--zone", "b", "--from", "1h", "--to", "7200")
    assert status == 0 and "allocation.png" in printed
    assert [path.name for path in (tmp_path / "run").glob("*.png")] == ["allocation.png"]
    assert zonesim("plot", "run", "--zone", "x")[0] == 2


def test_a_disturbance_of_only_some_runs_is_marked_with_their_names():
    storm, calm = sim.run(LATE), sim.run(LATE.changed({"disturbances": []}))

    def marks(runs):
        return [text.get_text().strip() for text in plots.allocation(runs).texts if "outage" in text.get_text()]

    assert marks({"calm": calm, "storm": storm}) == ["storm: outage: b"]
    assert marks({"one": storm, "two": storm}) == ["outage: b"]


def test_with_an_efficiency_traffic_has_its_own_axis():
    def axes(scenario):
        return len(plots.allocation(sim.run(scenario), zones="a").figure.axes)

    assert axes(LATE.changed({"populations.u.efficiency": 0.4})) == axes(LATE) + 1
