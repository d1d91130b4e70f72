from dataclasses import dataclass

import pytest

import sim
from sim.policies import Plan, Policy
from tests.sim.support import two_zones


@dataclass(frozen=True)
class Frozen(Policy):
    share: float = 0.1

    def plan(self, observation):
        return Plan(self.share)


class Derived(Policy):
    def __init__(self, share=0.1):
        self.share, self._plan = share, Plan(share)

    def plan(self, observation):
        return self._plan


class Converting(Policy):
    def __init__(self, share=0.1, percent=100):
        self.share, self.percent = share, percent / 100

    def plan(self, observation):
        return Plan(self.share * self.percent)


class Plain(Policy):
    share = 0.1

    def plan(self, observation):
        return Plan(self.share)


@pytest.mark.parametrize("kind", [Frozen, Derived, Converting, Plain])
def test_a_sweep_varies_a_field_of_a_policy_of_ones_own(kind):
    scenario = two_zones({"manager.policy": kind()})
    study = sim.sweep(scenario, {"manager.policy.share": [0.5, 1]}, replications=1, jobs=1)
    # Two zones, for two hours, at a cost of 1.
    assert study.runs["own_cost"].tolist() == pytest.approx([2, 4]) and scenario.manager.policy.share == 0.1
    with pytest.raises(sim.InputError, match=f"{kind.__name__} has no field 'shares'. Did you mean 'share'"):
        scenario.changed({"manager.policy.shares": 1})
