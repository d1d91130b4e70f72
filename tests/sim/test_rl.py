import numpy as np
import pytest
from pytest import approx

import sim
from tests.sim.engine.feedback.test_downloads import cells
from tests.sim.support import TWO_ZONES, town, two_zones

checker = pytest.importorskip("gymnasium.utils.env_checker", reason="needs the rl extra")
gymnasium = pytest.importorskip("gymnasium")
AllocationEnv = pytest.importorskip("sim.rl").AllocationEnv

SCENARIO = town({"manager.reallocation_cost": 0.2}, mobility={"kind": "markov", "dwell": "20min"})


def test_gymnasium_accepts_the_environment():
    env = gymnasium.make("zonesim/Allocation-v0", scenario=SCENARIO, render_mode="rgb_array")
    checker.check_env(env.unwrapped)
    assert env.action_space.shape == (7 + 7,)


def test_it_is_made_from_a_file_and_shows_the_plan_in_force():
    env = gymnasium.make("sim.rl:zonesim/Allocation-v0", scenario=TWO_ZONES, render_mode="ansi")
    env.reset(seed=0)
    env.step(env.unwrapped.optimal_action())
    assert " ".join(env.render().split()) == "two_zones at 1h load own bought a 2.0 1.0 1.0 b 0.0 2.0 0.0"
    with pytest.raises(sim.InputError, match="render_mode is 'human'"):
        AllocationEnv(SCENARIO, render_mode="human")


def test_rewards_are_the_metered_profit_of_each_epoch():
    env = AllocationEnv(two_zones())
    env.reset(seed=0)
    assert env.step(env.optimal_action())[1:4] == (approx(18), False, False)
    # Both zones ask for all of B and get 1.5. The two users in zone a share that.
    assert env.step(np.array([1, 1, 0], np.float32))[1:4] == (approx(13.875 - 3), False, True)


def test_the_optimal_action_earns_what_the_reactive_policy_does():
    env = AllocationEnv(SCENARIO)
    env.reset(seed=5)
    earned = sum(env.step(env.optimal_action())[1] for _ in range(12))
    assert earned == approx(sim.run(SCENARIO.changed({"seed": 5})).summary["profit"], rel=1e-6)


def test_an_agents_plans_decide_how_long_downloads_take():
    arrivals = {"kind": "arrivals", "rate": 1800, "weights": {"a": 1}, "volume": 1 / 360}
    env = AllocationEnv(cells({"duration": "3h", "network.zone_capacity": 10}, mobility=arrivals))
    for share, seconds in ((1, 2), (0.7, 5)):
        env.reset(seed=0)
        earned = sum(env.step(np.array([share, 0]))[1] for _ in range(3))
        summary = env.simulation.results().summary
        assert (summary["download_time"], earned) == (approx(seconds, rel=0.1), approx(summary["profit"]))
