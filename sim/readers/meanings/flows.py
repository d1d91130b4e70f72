"""Reads origin-destination tables, which say how many trips go from each zone to each other."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from sim.readers.meanings.matrix import as_matrix
from sim.readers.source.data import Data, Labels
from sim.readers.source.file import Column, DataFile
from sim.readers.source.report import count
from sim.readers.tables.table import InputTable


@dataclass(frozen=True, eq=False, kw_only=True)
class Flows(Data):
    """The rows of an origin-destination table, in the file's order. A pair of zones can have several."""

    origin: Labels
    destination: Labels
    flow: np.ndarray


class FlowsFile(DataFile):
    """A table with a row per pair of zones or per trip, or a matrix with a row per origin."""

    origin: Column | None = Field(default=None, description="The column of the zones that trips leave.")
    destination: Column | None = Field(default=None, description="The column of the zones that trips reach.")
    flow: Column | None = Field(
        default=None, description="The column of the numbers of trips. Without one, each row is one trip."
    )

    def read(self, timezone: str | None = None) -> Flows:
        table = InputTable(self, {"origin": self.origin, "destination": self.destination, "flow": self.flow})
        if self.destination is None and self.flow is None and (matrix := as_matrix(table)):
            table, (origin, destination, flow) = matrix[0], _read_matrix(*matrix)
        else:
            origin, destination, flow = _read_pairs(table)
        found = (
            f"a flow of {flow.sum():,.10g} from {count(len(origin.names), 'origin')} "
            f"to {count(len(destination.names), 'destination')}"
        )
        return Flows(**table.close(found), times=None, origin=origin, destination=destination, flow=flow)


def _read_pairs(table: InputTable) -> tuple[Labels, Labels, np.ndarray]:
    origin = table.labels(table.require("origin"))
    destination = table.labels(table.require("destination"))
    column = table.find("flow")
    if column is None:
        say = table.report.warn if len(table.unused()) == 1 else table.report.note
        say("No flow column was found, so each row counts as one trip. Set `flow` if there is one.")
    flow = np.ones(len(table.lines)) if column is None else table.numbers(column, low=0)
    rows = table.complete(flow=flow)
    return origin.take(rows), destination.take(rows), flow[rows]


def _read_matrix(table: InputTable, columns: list[int]) -> tuple[Labels, Labels, np.ndarray]:
    origin = table.labels(table.use(0, "origin"))
    cells = table.number_block(columns, low=0)
    rows = table.complete(flow=np.fmax.reduce(cells, axis=1))
    flow = cells[rows].ravel()
    origin, blank = origin.take(np.repeat(rows, len(columns))), np.isnan(flow)
    table.report.warn_rows(origin.lines[blank], "Took {} with no value as no trips", "cell")
    return origin, table.headings(columns, rows), np.where(blank, 0.0, flow)
