"""Position traces, whatever their format."""

from dataclasses import dataclass

import numpy as np

from sim.readers.source.data import Data, Labels, Times, count, quote
from sim.readers.source.report import Report
from sim.readers.tables.table import Table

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


def one_device(table: Table) -> Labels:
    table.go_without("user", "all rows are one device")
    table.report.note("There is no user column, so all rows are one device.")
    return Labels(np.zeros(len(table.lines), dtype=np.int64), ("device",), table.report.source, table.lines)


def next_times(seconds: np.ndarray, user: np.ndarray) -> np.ndarray:
    """The time of the same user's next row, or infinity. Rows are sorted by user and then time."""
    return np.append(np.where(np.diff(user) == 0, seconds[1:], np.inf), np.inf)


def sort_fixes(seconds: np.ndarray, user: Labels, rows: np.ndarray, report: Report) -> np.ndarray:
    """The rows by user and then time, keeping the last of those that share both."""
    rows = rows[np.lexsort((seconds[rows], user.codes[rows]))]
    repeated = next_times(seconds[rows], user.codes[rows]) == seconds[rows]
    report.warn_rows(user.lines[rows[repeated]], "Dropped {} for a later one with the same user and time", "position")
    return rows[~repeated]


def describe(times: Times, user: Labels) -> str:
    return f"{count(len(user.codes), 'position')} of {count(len(user.names), 'user')}, {times.span()}"


def parse_number(text: str | None, line: int, report: Report) -> float:
    """A time, a coordinate or a speed in a simulator's trace."""
    try:
        number = float(text or "")
    except ValueError:
        number = np.nan
    if not abs(number) < 1e12:
        raise report.error(f"{quote(text or '')} is not a usable number. Mend it, or check `format`.", line)
    return number


def from_waypoints(nodes: dict[str, np.ndarray], lines: list[int], name: str, report: Report) -> Tracks:
    """The tracks of nodes that move straight between rows of time, x, y and stay at the last one."""
    if not nodes:
        raise report.error(f"there are no {name} nodes. Check `format`.")
    sizes = [len(waypoints) for waypoints in nodes.values()]
    codes, rows = np.repeat(np.arange(len(nodes)), sizes), np.concatenate(list(nodes.values()))
    seconds, points = rows[:, 0], rows[:, 1:]
    last = next_times(seconds, codes) > seconds
    # Of the waypoints at one instant, the first ends a leg and the last begins the next.
    jumps = ~last & np.append(False, (np.diff(codes) == 0) & (np.diff(seconds) > 2 * JUMP))
    jumps &= (points != points[last][np.cumsum(last) - last]).any(axis=1)
    keep = last | jumps
    times = Times((seconds - JUMP * jumps)[keep])
    user = Labels(codes[keep], tuple(nodes), report.source, np.repeat(lines, sizes)[keep])
    return Tracks(
        **report.close(f"Read {name} movement: {describe(times, user)}."),
        times=times,
        user=user,
        points=points[keep],
        geographic=False,
        until=next_times(times.seconds, user.codes),
        straight=True,
    )
