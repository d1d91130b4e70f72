"""The public `Results` of a run: its summary and tables, which can be saved with figures and a report."""

from pathlib import Path
from typing import Literal

from sim.findings import as_html, main_findings
from sim.storage import folders
from sim.storage.run import RunTables


class Results(RunTables):
    """The summary and the tables of a run. The tables are pandas DataFrames.

    Times are in seconds from the start. Money and traffic are rates per hour in the tables, and totals over the run in
    the summary. The manual's page on outputs explains every column.

    Attributes:
        summary: A dict of the run's totals, the solver's latency, the main settings, and any warnings and caveats.
        epochs: A row per plan: λ, the planned profit, what was bought, and the solver's effort and latency.
        trace: A row per meter interval for the whole network: the metered and the oracle's profit, costs and traffic.
        allocations: A row per meter interval and zone: own and bought capacity, traffic and price.
        zones: A row per epoch and zone: capacity, occupancy, utilisation, traffic, prices, and why traffic was denied.
        purchases: A row per epoch, provider and zone in which something was bought.
        providers: A row per epoch and provider: the amount bought, its cost, and the price.
        populations: A row per epoch and population: traffic, fees, fairness, guarantees, admission and downloads.
        download_times: The number of downloads that took each time, by population.
        users: A row per meter interval for each user that a population's `trace` names.
        rates: The user-hours spent at each rate, by population, if `meter.rates` is set.
        disturbances: A row per episode of a disturbance, with its start and end.
        coverage: The spectral efficiency on a grid of points, if the network has a radio.
        sites: A row per zone, with its position and its shape.
        scenario_toml: The scenario that was run, as TOML.
    """

    def save(
        self, folder: str | Path, plots: bool = False, tables: Literal["csv", "parquet"] = "csv", format: str = "png"
    ) -> None:
        """Write the run to a folder. An earlier run there is replaced only once the new one is complete.

        Args:
            folder: Where to write it.
            plots: Whether to add figures and an HTML report.
            tables: The tables' file type: "csv" or "parquet".
            format: The figures' file type: "png", "svg" or "pdf".

        Raises:
            InputError: If the folder holds something other than a run, or cannot be written.
        """
        with folders.writing(folder, "run"):
            self._write(folder, tables)
            if plots:
                # matplotlib takes a while to import.
                from sim.report import write_run

                with folders.extend(Path(folder), "run") as draft:
                    write_run(self, draft, format)

    def _repr_html_(self) -> str:
        return as_html(self.summary["name"], main_findings(self))
