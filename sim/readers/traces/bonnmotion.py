"""BonnMotion's movements file: a line per node, of waypoints "t x y", or "t x y z" in three dimensions."""

import re

import numpy as np

from sim.readers.source.report import Report
from sim.readers.traces.tracks import Tracks, from_waypoints, parse_number

_THREE_DIMENSIONS = re.compile(r"\s*#\s*3D", re.IGNORECASE)


def looks_like_bonnmotion(head: str) -> bool:
    """Whether lines hold several waypoints of plain numbers, each line starting at time 0."""
    rows = [line.split() for line in head.split("\n")[:20] if line.strip() and not line.startswith("#")]
    from_zero = all(re.fullmatch(r"0(\.0*)?", row[0]) for row in rows)
    return bool(_THREE_DIMENSIONS.match(head)) or (from_zero and any(len(row) >= 6 for row in rows))


def read_bonnmotion(text: str, report: Report) -> Tracks:
    rows = {
        line: np.array([parse_number(word, line, report) for word in words])
        for line, content in enumerate(text.split("\n"), 1)
        if (words := content.partition("#")[0].split())
    }
    sizes = (4,) if _THREE_DIMENSIONS.match(text) else (3, 4)
    misfits = {size: [line for line, row in rows.items() if not _fits(row, size)] for size in sizes}
    size = min(sizes, key=lambda size: len(misfits[size]))
    if misfits[size]:
        cause = f"this is not a list of waypoints '{'t x y z'[: 2 * size - 1]}' with rising times."
        raise report.error(f"{cause} Mend it, or check `format`.", misfits[size][0])
    if size == 4:
        report.note("Waypoints have three dimensions, and their height is not used.")
    nodes = {str(node): row.reshape(-1, size)[:, :3] for node, row in enumerate(rows.values())}
    return from_waypoints(nodes, list(rows), "BonnMotion", report)


def _fits(row: np.ndarray, size: int) -> bool:
    return len(row) % size == 0 and bool((np.diff(row[::size]) >= 0).all())
