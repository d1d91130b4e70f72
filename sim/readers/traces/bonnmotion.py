"""BonnMotion's movements file: a line per node, of waypoints "t x y", or "t x y z" in three dimensions.

The DisasterArea model writes a number per line instead, as "t x y status", and each node starts again at time 0.
"""

import re
from collections.abc import Iterable

import numpy as np

from sim.readers.source.report import ReadReport
from sim.readers.traces.tracks import Node, Tracks, from_waypoints, parse_number

_THREE_DIMENSIONS = re.compile(r"\s*#\s*3D", re.IGNORECASE)
SWITCHES = {1: True, 2: False}
"""The statuses of DisasterArea at which a node is switched on and off. 0 changes nothing."""


def looks_like_bonnmotion(head: str) -> bool:
    """Return whether the lines are lists of waypoints that start at time 0, or hold one number each."""
    rows = [line.split() for line in head.split("\n")[:20] if line.strip() and not line.startswith("#")]
    from_zero = [bool(re.fullmatch(r"0(\.0*)?", row[0])) for row in rows]
    numbers = len(rows) >= 8 and all(re.fullmatch(r"[-+.\dE]+", " ".join(row)) for row in rows)
    lines = all(from_zero) and any(len(row) >= 6 for row in rows)
    return bool(_THREE_DIMENSIONS.match(head)) or lines or (numbers and from_zero[0])


def read_bonnmotion(texts: Iterable[str], report: ReadReport) -> Tracks:
    nodes = [node for text in texts for node in _read_nodes(text, report)]
    return from_waypoints({str(number): node for number, node in enumerate(nodes)}, "BonnMotion", report)


def _read_nodes(text: str, report: ReadReport) -> list[Node]:
    rows = {
        line: np.array([parse_number(word, line, report) for word in words])
        for line, content in enumerate(text.split("\n"), 1)
        if (words := content.partition("#")[0].split())
    }
    if rows and all(len(row) == 1 for row in rows.values()):
        return _read_disaster_area(np.concatenate(list(rows.values())), list(rows), report)
    sizes = (4,) if _THREE_DIMENSIONS.match(text) else (3, 4)
    misfits = {size: [line for line, row in rows.items() if not _fits(row, size)] for size in sizes}
    size = min(sizes, key=lambda size: len(misfits[size]))
    if misfits[size]:
        cause = f"this is not a list of waypoints '{'t x y z'[: 2 * size - 1]}' with rising times."
        raise report.error(f"{cause} Mend it, or check `format`.", misfits[size][0])
    if size == 4:
        report.note("Waypoints have three dimensions, and their height is not used.")
    return [Node(report.locate_one(line), row.reshape(-1, size)[:, :3]) for line, row in rows.items()]


def _read_disaster_area(numbers: np.ndarray, lines: list[int], report: ReadReport) -> list[Node]:
    rows = numbers[: len(numbers) // 4 * 4].reshape(-1, 4)
    begins = (rows[:, 0] == 0) | (np.arange(len(rows)) == 0)
    wrong = ~np.isin(rows[:, 3], (0, *SWITCHES)) | (~begins & (np.diff(rows[:, 0], prepend=0) < 0))
    if wrong.any() or len(numbers) % 4:
        cause = (
            "this is not a list of waypoints 't x y status', with a number on each line. Mend it, or check `format`."
        )
        raise report.error(cause, lines[4 * wrong.argmax() if wrong.any() else -1])
    report.note("Waypoints have a status, as in DisasterArea: a node is absent from a 2 until the next 1.")
    firsts = np.flatnonzero(begins)
    return [
        Node(report.locate_one(lines[4 * first]), own[:, :3], [(t, SWITCHES[s]) for t, s in own[:, ::3].tolist() if s])
        for first, own in zip(firsts, np.split(rows, firsts[1:]), strict=True)
    ]


def _fits(row: np.ndarray, size: int) -> bool:
    return len(row) % size == 0 and bool((np.diff(row[::size]) >= 0).all())
