"""`Tracks` is a trace of positions in any format. This file also builds one from a simulator's waypoints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim.readers.source.data import Data, Labels, Times
from sim.readers.source.report import ReadReport, count, quote

JUMP = 1e-6
"""The seconds that a jump takes, so that no leg has a length of zero."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracks(Data):
    """Fixes sorted by user and then time. `points` are x, y in metres, or longitude, latitude.

    A fix's leg lasts up to `until`: the time of the user's next fix, or the time at which it leaves.
    `straight` says that the format specifies movement in a straight line along each leg.
    """

    times: Times
    user: Labels
    points: np.ndarray
    geographic: bool
    until: np.ndarray
    straight: bool


@dataclass(frozen=True)
class Node:
    """A simulator's node, which moves straight between rows of time, x, y and stays at the last one."""

    line: int
    waypoints: np.ndarray
    switches: Sequence[tuple[float, bool]] = ()
    """The times at which it is switched on (True) and off. It starts on."""


def next_times(seconds: np.ndarray, user: np.ndarray) -> np.ndarray:
    """Return for each row the time of the same user's next row, or infinity. Rows are sorted by user and then time."""
    return np.append(np.where(np.diff(user) == 0, seconds[1:], np.inf), np.inf)


def sort_fixes(seconds: np.ndarray, user: Labels, rows: np.ndarray, report: ReadReport) -> np.ndarray:
    """Return the rows sorted by user and then time, keeping only the last of those that share both."""
    rows = rows[np.lexsort((seconds[rows], user.codes[rows]))]
    repeated = next_times(seconds[rows], user.codes[rows]) == seconds[rows]
    report.warn_rows(user.lines[rows[repeated]], "Dropped {} for a later one with the same user and time", "position")
    return rows[~repeated]


def describe(times: Times, user: Labels) -> str:
    return f"{count(len(user.codes), 'position')} of {count(len(user.names), 'user')}, {times.span()}"


def parse_number(text: str | None, line: int, report: ReadReport) -> float:
    """Parse a time, a coordinate or a speed in a simulator's trace, or raise an error that names the line."""
    try:
        number = float(text or "")
    except ValueError:
        number = np.nan
    if not abs(number) < 1e12:
        raise report.error(f"{quote(text or '')} is not a usable number. Mend it, or check `format`.", line)
    return number


def from_waypoints(nodes: dict[str, Node], name: str, report: ReadReport) -> Tracks:
    """Build a trace from nodes that move straight between waypoints. `name` is the format's, for messages."""
    if not nodes:
        raise report.error(f"there are no {name} nodes. Check `format`.")
    paths = [_switched(node) for node in nodes.values()]
    sizes = [len(path) for path in paths]
    codes, rows = np.repeat(np.arange(len(nodes)), sizes), np.concatenate(paths)
    seconds, points, on = rows[:, 0], rows[:, 1:3], rows[:, 3] > 0
    last = next_times(seconds, codes) > seconds
    # Of the waypoints at one instant, the first ends a leg and the last begins the next.
    jumps = ~last & np.append(False, (np.diff(codes) == 0) & (np.diff(seconds) > 2 * JUMP))
    jumps &= (points != points[last][np.cumsum(last) - last]).any(axis=1)
    keep = last | jumps
    seconds, codes, points, on = (seconds - JUMP * jumps)[keep], codes[keep], points[keep], on[keep]
    until = np.where(on, next_times(seconds, codes), seconds)
    # Where a node is switched off, its position only ends the leg before.
    there = on | np.append(False, on[:-1] & (np.diff(codes) == 0))
    if not there.any():
        raise report.error(f"no {name} node is ever switched on.")
    lines = np.array([node.line for node in nodes.values()])[codes]
    times, user = Times(seconds[there]), Labels(codes, tuple(nodes), report, lines).take(there)
    return Tracks(
        **report.close(f"Read {name} movement: {describe(times, user)}."),
        times=times,
        user=user,
        points=points[there],
        geographic=False,
        until=until[there],
        straight=True,
    )


def _switched(node: Node) -> np.ndarray:
    """Return rows of time, x, y and whether the node is on, with a waypoint added wherever it is switched."""
    path = node.waypoints
    if not node.switches:
        return np.column_stack((path, np.ones(len(path))))
    moments, states = np.array(sorted(node.switches, key=lambda switch: switch[0]), dtype=float).T
    added = np.setdiff1d(moments, path[:, 0])
    places = [np.interp(added, path[:, 0], path[:, axis]) for axis in (1, 2)]
    path = np.concatenate((path, np.column_stack((added, *places))))
    path = path[np.argsort(path[:, 0], kind="stable")]
    return np.column_stack((path, np.append(1, states)[np.searchsorted(moments, path[:, 0], "right")]))
