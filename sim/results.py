"""What a run produced, and what it can save or draw."""

from pathlib import Path
from typing import Literal

from sim.findings import as_html, findings
from sim.storage import folders
from sim.storage.run import RunTables


class Results(RunTables):
    """A run's summary and tables. Times are seconds from the start, and money in the tables is per hour."""

    def save(
        self, folder: str | Path, plots: bool = False, tables: Literal["csv", "parquet"] = "csv", format: str = "png"
    ) -> None:
        """Write the run to a folder, replacing an earlier run there only once the new one is whole."""
        self._write(folder, tables)
        if plots:
            # matplotlib takes a while to import.
            from sim.report import write_run

            with folders.extend(Path(folder), "run") as draft:
                write_run(self, draft, format)

    def _repr_html_(self) -> str:
        return as_html(self.summary["name"], findings(self))
