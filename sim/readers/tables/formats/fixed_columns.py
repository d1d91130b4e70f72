"""Reads two trace formats whose columns are fixed and have no header: GeoLife's .plt, and the ONE simulator's."""

import re
from dataclasses import replace

import numpy as np

from sim.readers.source.members import Member
from sim.readers.source.report import ReadReport
from sim.readers.tables.cells.grid import CellGrid

_PLT_ROW = re.compile(r"(-?[\d.]+,){5}\d{4}-\d\d-\d\d,\d\d:\d\d:\d\d\s*")
_PLT_NAMES = ["latitude", "longitude", "code", "altitude", "serial date (UTC)", "date", "time (UTC)"]
_PLT_PREAMBLE = 6


def looks_like_plt(member: Member, head: str) -> bool:
    """Return whether a file is a GeoLife track, which opens with six lines of preamble."""
    lines = head.split("\n", _PLT_PREAMBLE + 1)
    if len(lines) < _PLT_PREAMBLE or _PLT_ROW.fullmatch(lines[0]):
        return False
    first_row = "".join(lines[_PLT_PREAMBLE : _PLT_PREAMBLE + 1])
    return lines[1].startswith("WGS 84") or (".plt" in member.path.name.lower() and bool(_PLT_ROW.fullmatch(first_row)))


def as_plt(grid: CellGrid, report: ReadReport) -> CellGrid:
    report.note("This is GeoLife's format, whose times are in UTC.")
    return replace(grid.take(grid.lines > _PLT_PREAMBLE), names=_PLT_NAMES, is_fixed=True)


def looks_like_one(member: Member, head: str) -> bool:
    """Return whether a file is from the ONE simulator: a line of bounds, and then rows of time, id, x and y."""
    lines = [line.split() for line in head.split("\n")[:20] if line.strip() and not line.startswith("#")]
    if len(lines) < 2 or len(lines[0]) not in (6, 8) or ".movements" in member.path.name.lower():
        return False
    try:
        bounds = np.array(lines[0], dtype=float).reshape(-1, 2)
        rows = np.array([(time, x, y) for time, _, x, y in lines[1:]], dtype=float)
    except ValueError:
        return False
    return bool((bounds[:, 0] <= bounds[:, 1]).all() and bounds[0, 0] <= rows[0, 0] <= bounds[0, 1])


def as_one(grid: CellGrid, report: ReadReport) -> CellGrid:
    report.note("This is the ONE simulator's format. The bounds on its first line are not used.")
    rows = grid.without(grid.column(0).matches("#.*")).take(slice(1, None))
    return replace(rows, names=["time (s)", "node", "x (m)", "y (m)"])
