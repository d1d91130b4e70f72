from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import rush_hour
from sim.policies import Plan, Policy
from sim.policies.forecasting.synthetic_users import SyntheticUsers
from solver import Curves, Users
from tests.sim.support import FEE, town, two_zones


@pytest.mark.parametrize(
    ("policy", "rates", "solves"),
    [
        ("reactive", [25, 11, 25, 25], [0, 3600]),
        ("static", [25, 11, 11, 11], [0, 3600]),
        ("proportional", [25.5 - 3, 13.875 - 3, 25.5 - 3, 25.5 - 3], [0, 3600]),
        ({"kind": "triggered", "every": "30min"}, [25, 25, 25, 25], [0, 1800, 3600]),
        ("forecast", [25, 11, 25, 25], [0, 3600]),
    ],
)
def test_each_policy_on_the_worked_example(policy, rates, solves):
    results = sim.run(two_zones({"manager.policy": policy}))
    assert results.trace["profit"].tolist() == approx(rates)
    assert results.epochs["time"].tolist() == solves


def test_triggered_acts_on_a_failure_at_once_and_not_on_a_small_drift():
    outage = {"kind": "outage", "provider": "wifi", "start": "70min", "duration": "10min"}
    results = sim.run(
        two_zones({"manager.policy": "triggered", "manager.policy.threshold": 1.5, "disturbances": [outage]})
    )
    assert results.epochs["time"].tolist() == [0, 3600, 4200, 4800]
    assert results.epochs["triggered"].tolist() == [False, False, True, True]


@pytest.mark.parametrize(("by_population", "fired"), [(False, 0), (True, 1)])
def test_triggered_ignores_two_populations_that_swap_zones(by_population, fired):
    def population(first, then):
        log = pd.DataFrame({"user": "u", "start": [0, 1800], "end": [1800, 7200], "zone": [first, then]})
        return {"name": first, "limit": 5, "fee": FEE, "mobility": {"kind": "sessions", "path": log}}

    policy = {"kind": "triggered", "by_population": by_population}
    scenario = two_zones({"populations": [population("a", "b"), population("b", "a")], "manager.policy": policy})
    assert sim.run(scenario).epochs["triggered"].sum() == fired


@pytest.mark.parametrize(
    ("levels", "by_head", "own"), [((9, 1), False, [2.7, 0.3]), ((0.09, 0.01), False, [2.7, 0.3]), ((9, 1), True, 1.5)]
)
def test_proportional_counts_a_user_at_level_m_as_m_users(levels, by_head, own):
    table = pd.DataFrame({"time": [0], "a": levels[0], "b": levels[1]})
    settings = {"populations.0.mobility": {"kind": "static", "per_zone": 1}, "duration": "1h"}
    settings |= {"populations.0.demand": {"kind": "table", "path": table}}
    settings |= {"manager.policy": {"kind": "proportional", "by_head": by_head}}
    assert sim.run(two_zones(settings)).zones["own"].to_numpy() == approx(own)


@pytest.mark.parametrize(("period", "caveats"), [("1d", 1), ("1h", 0), ("5min", 1)])
def test_the_forecast_says_when_it_never_had_any_history(period, caveats):
    simulation = sim.Simulation(two_zones({"manager.policy": {"kind": "forecast", "period": period}})).run()
    assert ["never had any history" in each for each in simulation.policy._caveats()] == [True] * caveats


def test_moving_capacity_is_charged_and_shown_on_its_own():
    summary = sim.run(two_zones({"manager.reallocation_cost": 1.5})).summary
    assert (summary["moved"], summary["reallocation_cost"], summary["profit"]) == approx((2, 3, 40))


def test_a_policy_of_ones_own_keeps_state_per_simulation():
    class Counting(Policy):
        calls = 0

        def plan(self, observation):
            self.calls += 1
            return Plan(own=[self.calls, 0])

    scenario = two_zones({"manager.policy": Counting()})
    for _ in range(2):
        assert sim.run(scenario).epochs["planned_profit"].tolist() == approx([9 - 1, 18 - 2])


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (Plan([2, 2]), "adds up to 4, and B is 3"),
        (Plan([1, 1], [2]), r"bought\[0\] \('wifi'\) is 2"),
        (Plan([1, np.nan]), r"own\[1\] \('b'\) is nan"),
        (Plan([1, 1, 1]), "has 3 values"),
        (None, "must return a Plan"),
    ],
)
def test_an_infeasible_plan_is_refused(plan, message):
    with pytest.raises(sim.InputError, match=f"manager.policy.*{message}"):
        sim.run(two_zones({"manager.policy": lambda observation: plan}))


def repeating(load, policy="forecast"):
    hours = len(load)
    rows = pd.DataFrame({"time": np.tile(3600 * np.arange(hours), 2), "zone": np.repeat(["a", "b"], hours)})
    rows["load"] = np.ravel(load, "F")
    settings = {
        "network.zones": ["a", "b"],
        "network.capacity": 30,
        "duration": f"{hours}h",
        "meter.every": "1h",
    }
    settings |= {"manager.epoch": "3h", "manager.policy": policy}
    return sim.run(town(settings, size=2, demand={"kind": "table", "path": rows}))


def test_the_forecast_sees_only_the_past():
    load = np.random.default_rng(0).uniform(1, 9, (96, 2))
    other = load.copy()
    other[61:] *= [5, 0.1]
    one, two = repeating(load).zones, repeating(other).zones
    before = one["time"] <= 60 * 3600
    assert one["own"][before].tolist() == two["own"][before].tolist()
    assert one["own"][~before].tolist() != two["own"][~before].tolist()


def test_the_forecast_provides_for_a_zone_that_is_empty_when_it_plans():
    load = np.tile([[6, 0], [6, 9], [6, 9]], (16, 1))
    forecast, reactive = (repeating(load, policy).zones["own"] for policy in ("forecast", "reactive"))
    assert reactive.iloc[-1] == 0
    assert forecast.iloc[-1] > 10


def test_rush_hour_binds_at_the_peaks_and_warm_starts_halve_the_work():
    warm, cold = (sim.run(rush_hour.scenario.changed({"manager.warm_start": start})) for start in (True, False))
    hourly = warm.epochs.set_index(warm.epochs["time"] / 3600)
    assert (hourly.loc[[8, 18], ["lambda", "purchased"]] > 0).all(axis=None)
    assert (hourly.loc[0:5, ["lambda", "purchased"]] == 0).all(axis=None)
    assert warm.epochs["passes"].sum() <= 0.5 * cold.epochs["passes"].sum()
    assert warm.summary["profit"] == approx(cold.summary["profit"], rel=1e-6)


def test_the_forecast_knows_nothing_of_users_who_have_yet_to_come():
    def own(later):
        rows = [("x", 0, 3600), ("x", 87_000, 90_000), *((f"y{n}", 93_600, 95_000) for n in range(later))]
        log = pd.DataFrame(rows, columns=["user", "start", "end"]).assign(zone="a")
        settings = {"duration": "27h", "network.capacity": 30, "manager.policy": {"kind": "forecast", "persistence": 0}}
        settings |= {"populations.0.mobility.path": log, "populations.0.fee.slope": {"uniform": [2, 10]}}
        return sim.run(two_zones(settings)).epochs["own"][24]

    assert own(0) == own(9) > 0


def test_static_keeps_its_plan_through_an_outage_at_an_epoch():
    outage = {"kind": "outage", "zone": "a", "start": "59min", "duration": "2min"}
    results = sim.run(two_zones({"manager.policy": "static", "disturbances": [outage]}))
    assert results.summary["moved"] == 0
    assert results.trace["own"].tolist() == approx([3, 3, 2, 2, 3, 3])


def test_objects_of_ones_own_survive_a_change_of_the_scenario():
    class Stingy(sim.policies.Reactive):
        def plan(self, observation):
            return Plan(own=0.5)

    @dataclass
    class Fixed(Policy):
        amount: float

        def plan(self, observation):
            return Plan(own=self.amount)

    for policy in (Stingy(), Fixed(0.5)):
        scenario = two_zones({"manager.policy": policy}).changed({"seed": 1})
        assert sim.run(scenario).epochs["own"].tolist() == [1, 1]
        assert f"{type(policy).__name__}>" in scenario.to_toml()


@pytest.mark.parametrize("own", [{"a": 2, "default": 1}, [2, 1]])
def test_a_fixed_plan_on_the_worked_example(own):
    scenario = two_zones({"manager.policy": {"kind": "fixed", "own": own, "bought": {"wifi": 1}}})
    assert sim.run(scenario).trace["profit"].tolist() == approx([21 + 9 - 7, *[25.5 - 7] * 3])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"own": {"c": 1, "default": 0}}, "own: unknown zone 'c'"),
        ({"own": {"a": 1}}, "zone 'b' has no value"),
        ({"own": 2}, "adds up to 4, and B is 3"),
        ({"own": -1}, "cannot be negative"),
        ({"bought": {"wify": 1}}, "unknown provider 'wify'.*wifi"),
        ({"bought": {"wifi": 2}}, "'wifi'.* is 2, and must be from 0 to 1"),
    ],
)
def test_a_wrong_fixed_plan_is_refused(keys, message):
    with pytest.raises(sim.InputError, match=f"manager.policy.*{message}"):
        sim.run(two_zones({"manager.policy": {"kind": "fixed", **keys}}))


@pytest.mark.parametrize("start", ["0s", "30min"])
def test_a_fixed_plan_survives_an_outage(start):
    outage = {"kind": "outage", "zone": "a", "start": start, "duration": "1h"}
    results = sim.run(two_zones({"manager.policy": {"kind": "fixed", "own": [2, 1]}, "disturbances": [outage]}))
    assert results.trace["own"].tolist() == ([1, 1, 3, 3] if start == "0s" else [3, 1, 1, 3])
    assert results.summary["moved"] == 0


def test_a_fixed_plan_takes_units_and_follows_the_zones_file():
    sites = pd.DataFrame({"name": ["b", "a"], "x": [0, 500], "y": 0, "share": [1, 2]})
    settings = {"network.zones": {"kind": "file", "path": sites}, "units": {"bandwidth": "Mbit/s", "money": "EUR"}}
    for own in ({"column": "share"}, ["1000 kbit/s", 2]):
        policy = {"kind": "fixed", "own": own, "bought": {"wifi": "500 kbit/s"}}
        zones = sim.run(two_zones(settings | {"manager.policy": policy})).zones.query("time == 0").set_index("zone")
        assert zones.loc[["a", "b"], ["own", "bought"]].to_numpy().tolist() == [[2, 0.5], [1, 0]]


def test_headroom_plans_for_more_load_than_is_seen():
    # At a price of 1 each user takes 4.5.
    scenario = two_zones({"network.capacity": 30, "manager.policy": {"kind": "reactive", "headroom": 0.1}})
    assert sim.run(scenario).zones["own"].tolist() == approx([4.95, 4.95, 9.9, 0])


def test_stand_ins_keep_their_links_and_guarantees():
    users = Users([0, 1], 5, Curves.linear(3), efficiency=[2, 0.5], guarantee=[1, 2], penalty=[3, 4])
    seen, stand_ins = sim.Simulation(two_zones()).observe(), SyntheticUsers()
    for zones in ([0, 1], [0, -1]):
        stand_ins.observe(replace(seen, problem=replace(seen.problem, users=users.moved(zones))))
    expected = stand_ins.at_load(np.array([[2.0, 7.0]]))
    columns = [getattr(expected, name)[expected.zone >= 0] for name in ("level", "efficiency", "guarantee", "penalty")]
    assert np.array(columns).tolist() == [[2, 7], [2, 0.5], [1, 2], [3, 4]]


def test_a_policys_own_numbers_become_columns_of_epochs(tmp_path):
    def logging(observation):
        if observation.plan:
            return replace(observation.plan, log={"kept": True, "a, b": 2})
        return Plan(1.5, log={"first": np.float32(0.5), "kept": 0})

    # The plan that is kept no longer fits, which is allowed.
    outage = {"kind": "outage", "zone": "a", "start": "30min"}
    results = sim.run(two_zones({"manager.policy": logging, "disturbances": [outage]}))
    logged = results.epochs.filter(like="log_").fillna(-1).to_dict("list")
    assert logged == {"log_first": [0.5, -1], "log_kept": [0, 1], "log_a, b": [-1, 2]}
    for tables in ("csv", "parquet"):
        results.save(tmp_path, tables=tables)
        assert sim.Results.load(tmp_path).epochs.equals(results.epochs)


@pytest.mark.parametrize("log", [[1], {"a": "text"}, {"a": [1, 2]}, {3: 1}, {"": 1}])
def test_a_log_holds_only_numbers_by_name(log):
    with pytest.raises(sim.InputError, match="the plan's `log`"):
        sim.run(two_zones({"manager.policy": lambda _: Plan(1, log=log)}))


@pytest.mark.parametrize("policy", ["reactive", "proportional", "hindsight"])
@pytest.mark.parametrize(
    ("key", "function"),
    [
        ("populations.visitors.fee", lambda rate: 5.0 * (rate >= 1)),
        ("populations.visitors.fee", lambda rate: 1 / 0),
        ("providers.wifi.cost", lambda amount: amount**0.5),
    ],
)
def test_a_faulty_function_is_named_by_its_own_key(policy, key, function):
    with pytest.raises(sim.InputError, match=f"^{key}: "):
        sim.run(two_zones({key: function, "manager.policy": policy}))
