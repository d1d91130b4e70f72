"""How much work does starting each solve from the last one save?

The day of rush_hour, solved warm and cold, with both methods. The profit is the same; the work is not.
One of its searches for λ is drawn step by step.
"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import sim
import solver
from scenarios import rush_hour

scenario = rush_hour.scenario.changed({"name": "warm_start"})


def draw_one_search(scenario: sim.Scenario, epochs: pd.DataFrame, path: Path) -> None:
    """The plan with the highest λ, solved cold and from the plan before it."""
    peak = int(epochs["lambda"].fillna(0).argmax())
    simulation = sim.Simulation(scenario)
    before, problem = (simulation.run(epochs["time"].iloc[row]).observe().problem for row in (max(peak - 1, 0), peak))
    starts = {"cold": None, "warm": solver.solve(before)}
    histories = {name: solver.solve(problem, warm_start=start, history=True).history for name, start in starts.items()}
    sim.plots.convergence(histories).figure.savefig(path)  # type: ignore[union-attr]


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    runs = {
        (method, start): sim.run(scenario.changed({"manager.method": method, "manager.warm_start": start == "warm"}))
        for method in ("bisection", "newton")
        for start in ("cold", "warm")
    }
    work = ["iterations", "passes", "latency_ms"]
    table = pd.DataFrame(
        {"method": method, "start": start, "profit": run.summary["profit"], **run.epochs[work].mean()}
        for (method, start), run in runs.items()
    )
    table.to_csv(out / "warm_start.csv", index=False)
    print("The mean work of one solve:", table.round(2).to_string(index=False), sep="\n")
    if plots:
        figure = Figure(figsize=(9, 7), layout="constrained")
        labels = ["values of λ tried", "passes over the users", "solve latency (ms)"]
        for axes, column, label in zip(figure.subplots(3, sharex=True), work, labels, strict=True):
            for start, line in (("cold", "-"), ("warm", "--")):
                epochs = runs["bisection", start].epochs
                axes.plot(epochs["time"] / 3600, epochs[column], linestyle=line, label=f"{start} bisection")
            axes.set(ylabel=label, ylim=(0, None))
        axes.set(xlabel="time (hours)")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
        figure.savefig(out / "warm_start.png")
        draw_one_search(scenario, runs["bisection", "warm"].epochs, out / "convergence.png")
        print(f"The comparison is drawn in {out / 'warm_start.png'}, and one search in {out / 'convergence.png'}")


if __name__ == "__main__":
    sim.main(scenario, study)
