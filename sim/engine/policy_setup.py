"""Prepares the manager's policy for a run, and works out when that policy can produce plans."""

import copy
from functools import partial

from sim.base import limits
from sim.base.durations import SHORTEST, parse_duration
from sim.base.errors import under
from sim.description.scenario import Manager as Settings
from sim.engine.metering.intervals import PlanTiming
from sim.engine.metering.sampling import sample_world
from sim.engine.model.feedback.feedback import needs_a_manager
from sim.engine.replay import Stage
from sim.policies import BestStatic, Hindsight, Policy
from sim.policies.base import PolicyContext
from sim.policies.future import Future
from sim.world.random import Stream
from sim.world.world import World
from solver import InputError


def prepare_policy(stage: Stage, world: World) -> Policy:
    """Return a copy of a stage's policy that is ready to plan."""
    scenario = stage.scenario.resolved()
    policy = copy.deepcopy(scenario.manager.policy)
    with under("manager.policy"):
        policy._begin(
            PolicyContext(world.geography, world.supply.base, Stream(scenario._seed_of_network).child("policy"))
        )
    show_future(policy, stage, world)
    return policy


def show_future(policy: Policy, stage: Stage, world: World) -> None:
    """Give `hindsight` or `best_static` access to the future of a stage. No other policy gets it."""
    if isinstance(policy, Hindsight | BestStatic):
        scenario = stage.scenario.resolved()
        for population in scenario.populations:
            if getattr(population.mobility, "volume", None) is not None:
                raise InputError(f"manager.policy: {needs_a_manager(population.name)}")
        timing, supply = PlanTiming.of(scenario.manager), None if stage.earlier_rules else world.supply.base
        samples = partial(sample_world, scenario)
        policy._foresee(Future(samples, supply, timing.epoch, timing.delay, scenario.warmup, world.duration))


def plan_timing(settings: Settings, duration: float) -> PlanTiming:
    """Return the times at which plans can take force under these settings, which the meter needs to know."""
    return PlanTiming.of(settings, _watch_interval(settings.policy, settings.epoch, duration))


def _watch_interval(policy: Policy, epoch: float, duration: float) -> float | None:
    """Return the seconds between calls of the policy's `watch`, or None if it does not define one."""
    if type(policy).watch is Policy.watch:
        return None
    every = getattr(policy, "every", None) or epoch / 5
    try:
        seconds = max(every if isinstance(every, int | float) else parse_duration(every), SHORTEST / 5)
    except ValueError as error:
        raise InputError(f"manager.policy.every: {error}") from None
    limits.check("meter readings", duration / seconds, "lengthen the policy's `every`")
    return seconds
