"""A Gymnasium environment in which the agent is the manager. It needs the `rl` extra.

Importing this module registers it as `zonesim/Allocation-v0`.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import solver
from sim.base.durations import DAY, format_duration
from sim.base.extras import require
from sim.description.scenario import Scenario
from sim.policies import Observation, Plan, Policy
from sim.simulation import Simulation

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = require("gymnasium", "rl")

__all__ = ["AllocationEnv"]


class _Agent(Policy):
    """A policy that returns whatever plan the environment has last been given as an action."""

    next: Plan

    def plan(self, observation: Observation) -> Plan:
        return self.next


class AllocationEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """One step is one epoch, and the reward is its metered profit.

    An action has a number from 0 to 1 for each zone and then for each provider in each of its zones: the share
    of its capacity to take. If the zones' shares add up to more than B, they are scaled down to it.
    An observation holds the sine and cosine of the time of day, B, each zone's load, and the plan in force.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(self, scenario: Scenario | str | Path, render_mode: str | None = None) -> None:
        """Create the environment for a scenario, or for the path of its TOML file."""
        if render_mode not in (None, "ansi", "rgb_array"):
            raise solver.InputError(f"render_mode is {render_mode!r}; it must be 'ansi', 'rgb_array' or None")
        self.render_mode = render_mode
        scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        self.scenario = scenario.changed({"manager.policy": _Agent(), "meter.oracle": False})
        self.simulation = Simulation(self.scenario)
        self._steps, offers = 0, len(self._largest_amounts())
        size = 3 + len(self.simulation.observe().problem.zones) + offers
        self.action_space = gymnasium.spaces.Box(0, 1, (offers,), np.float32)
        self.observation_space = gymnasium.spaces.Box(-1, np.finfo(np.float32).max, (size,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode. With a seed, its users are those of the scenario run with that seed."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**62)) if seed is None else seed
        self.simulation, self._steps = Simulation(self.scenario.model_copy(update={"seed": seed})), 0
        return self._observe(), {"time": 0.0}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        simulation, agent = self.simulation, self.simulation.policy
        assert isinstance(agent, _Agent)
        if np.shape(action) != self.action_space.shape or not np.isfinite(action).all():
            raise solver.InputError(f"an action must be finite and have the shape {self.action_space.shape}")
        problem = simulation.observe().problem
        own, bought = np.split(np.clip(action, 0, 1) * self._largest_amounts(), [len(problem.zones)])
        agent.next = Plan(own * problem.capacity / own.sum() if own.sum() > problem.capacity else own, bought)
        self._steps, before = self._steps + 1, simulation.profit
        simulation.run(self._steps * self.scenario.manager.epoch)
        over = simulation.now >= self.scenario.duration
        return self._observe(), float(simulation.profit - before), False, over, {"time": simulation.now}

    def render(self) -> Any:
        """Each zone's load and the plan in force, as text or as the pixels of a figure."""
        if self.render_mode is None:
            return None
        seen = self.simulation.observe()
        zones, plan = seen.problem.zones, seen.plan or Plan(0.0, np.zeros(len(seen.problem.providers)))
        bought = np.bincount(seen.problem.providers.zone, plan.bought, len(zones))
        table = pd.DataFrame({"load": seen.load.sum(axis=0), "own": plan.own, "bought": bought}, index=zones.name)
        title = f"{self.scenario.name} at {format_duration(seen.time)}"
        return f"{title}\n{table.round(2).to_string()}" if self.render_mode == "ansi" else _pixels(title, table)

    def optimal_action(self) -> np.ndarray:
        """Return the action that is optimal for the users present now, as a baseline for an agent."""
        solution, largest = self.simulation.observe().solve(), self._largest_amounts()
        amounts = np.concatenate((solution.own, solution.bought))
        return np.clip(amounts / np.where(largest > 0, largest, 1), 0, 1).astype(np.float32)

    def _largest_amounts(self) -> np.ndarray:
        """Return the capacities that an action of all ones stands for."""
        problem = self.simulation.observe().problem
        largest = np.concatenate((np.minimum(problem.zones.capacity, problem.capacity), problem.providers.capacity))
        if np.isinf(largest).any():
            raise solver.InputError("actions are shares of the capacities, so these must be finite")
        return largest

    def _observe(self) -> np.ndarray:
        seen = self.simulation.observe()
        angle = 2 * np.pi * (seen.time + self.simulation._world.inputs.phase) / DAY
        plan = [np.zeros(len(self._largest_amounts()))] if seen.plan is None else [seen.plan.own, seen.plan.bought]
        values = np.hstack((np.sin(angle), np.cos(angle), seen.problem.capacity, seen.load.sum(axis=0), *plan))
        return np.minimum(values, np.finfo(np.float32).max).astype(np.float32)


def _pixels(title: str, table: pd.DataFrame) -> np.ndarray:
    # matplotlib takes a while to import.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.8), dpi=100, layout="constrained")
    load, pool = figure.subplots(2, sharex=True)
    edges = np.arange(len(table) + 1) - 0.5
    load.stairs(table["load"], edges, fill=True, color="grey")
    load.set_title(title, parse_math=False)
    load.set_ylabel("load")
    pool.stairs(table["own"] + table["bought"], edges, fill=True, color="C1", label="bought")
    pool.stairs(table["own"], edges, fill=True, color="C0", label="own")
    pool.set(xlabel="zone number", ylabel="capacity")
    pool.locator_params("x", integer=True)
    figure.legend(loc="outside lower center", ncols=2)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


gymnasium.register("zonesim/Allocation-v0", entry_point="sim.rl:AllocationEnv")
