"""Cleans the rows of a load table into one value for each zone and time, handling repeated rows, blanks and gaps."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from sim.readers.source.data import Rows
from sim.readers.source.report import ReadReport
from sim.readers.tables.times.calendar import step_in_words

Repeated = Literal["sum", "mean", "first", "last"]
_MERGED = {
    "sum": "Added {} to an earlier one with the same",
    "mean": "Averaged {} with an earlier one with the same",
    "first": "Dropped {} for an earlier one with the same",
    "last": "Let {} replace an earlier one with the same",
}
_HELD = 'Set missing = "zero" if they mean no traffic, or "hold" to confirm.'


@dataclass(frozen=True)
class LoadSeries:
    """Values at times in zones, with the row of the table that each came from."""

    seconds: np.ndarray
    zone: np.ndarray
    value: np.ndarray
    row: np.ndarray

    def take(self, rows: Rows) -> Self:
        return type(self)(self.seconds[rows], self.zone[rows], self.value[rows], self.row[rows])

    def in_order(self) -> Self:
        """Sort by time and then by zone. Rows that share both stay in the file's order."""
        later, higher = np.diff(self.seconds), np.diff(self.zone)
        if ((later > 0) | ((later == 0) & (higher >= 0))).all():
            return self
        moments = pd.factorize(self.seconds, sort=True)[0]
        return self.take(np.argsort(moments * (int(self.zone.max()) + 1) + self.zone, kind="stable"))

    def firsts(self) -> np.ndarray:
        """Return a mask of the sorted rows that are the first for their zone and time."""
        return np.append(True, (self.seconds[1:] != self.seconds[:-1]) | (self.zone[1:] != self.zone[:-1]))

    def by_zone(self) -> np.ndarray:
        """Return the indexes that re-sort sorted rows by zone and then by time."""
        # NumPy sorts small integers in linear time.
        return np.argsort(self.zone.astype(np.min_scalar_type(int(self.zone.max()))), kind="stable")


def merge(steps: LoadSeries, how: Repeated) -> LoadSeries:
    """Merge sorted rows into one for each zone and time."""
    starts = np.flatnonzero(steps.firsts())
    sizes = np.diff(starts, append=len(steps.value))
    if how in ("first", "last"):
        return steps.take(starts if how == "first" else starts + sizes - 1)
    return replace(steps.take(starts), value=np.add.reduceat(steps.value, starts) / (sizes if how == "mean" else 1))


def merged_sentence(how: Repeated, has_zones: bool) -> str:
    return f"{_MERGED[how]} {'zone and time' if has_zones else 'time'}"


@dataclass(frozen=True)
class Gaps:
    """The time step of a load table, and the gaps in it. `before` and `after` index the rows on each side of a gap."""

    usual: float | None
    """The median seconds between a zone's consecutive rows."""
    own: np.ndarray | None
    """Each zone's step, if some keep to another than the usual one."""
    longest: float
    before: np.ndarray
    after: np.ndarray
    late: np.ndarray
    """The first rows of the zones that start after the others."""
    early: np.ndarray
    """The last rows of the zones that end before the others."""


def find_gaps(steps: LoadSeries, usual: float | None = None) -> Gaps:
    """Find the usual step, and the places where a zone's next row comes over 1.5 steps later."""
    order = steps.by_zone()
    within = np.diff(steps.zone[order]) == 0
    lengths = np.diff(steps.seconds[order])
    if usual is None and within.any():
        usual = float(np.quantile(lengths[within], 0.5, method="lower", overwrite_input=True))
    own = _own_steps(steps.zone[order[1:]], np.where(within, lengths, np.nan), usual) if usual else None
    expected = (usual or np.inf) if own is None else own[steps.zone[order[1:]]]
    gaps = np.flatnonzero(within & (lengths > 1.5 * expected))
    first, last = order[np.append(True, ~within)], order[np.append(~within, True)]
    # A zone with longer steps has its last row earlier, and still lasts to the end.
    slack = 0 if own is None else np.maximum(own[steps.zone[last]] - own.min(), 0)
    late, early = first[steps.seconds[first] > steps.seconds[0]], last[steps.seconds[last] + slack < steps.seconds[-1]]
    return Gaps(usual, own, lengths[gaps].max(initial=0), order[gaps], order[gaps + 1], late, early)


def _own_steps(zone: np.ndarray, lengths: np.ndarray, usual: float) -> np.ndarray | None:
    """Return each zone's step, or None if all have the usual one.

    A zone has a step of its own if nine in ten of its rows, and at least three, keep to it.
    """
    unusual = np.flatnonzero((lengths >= 1.5 * usual) | (lengths <= usual / 1.5))
    if not len(unusual):
        return None
    counts = pd.DataFrame({"zone": zone[unusual], "length": lengths[unusual]}).value_counts().reset_index()
    totals = np.bincount(zone[~np.isnan(lengths)], minlength=zone.max() + 1)
    regular = counts[counts["count"] >= np.maximum(0.9 * totals[counts["zone"]], 2)]
    own = np.full(len(totals), usual)
    own[regular["zone"]] = regular["length"]
    return own if len(regular) else None


def report_own_steps(gaps: Gaps, steps: LoadSeries, lines: np.ndarray, report: ReadReport) -> None:
    """Warn of zones whose step differs from the usual one. `lines` has the line of each row of the table."""
    if gaps.own is not None and gaps.usual:
        zones, first = np.unique(steps.zone, return_index=True)
        other = gaps.own[zones] != gaps.usual
        usual, example = step_in_words(gaps.usual), step_in_words(gaps.own[zones[other][0]])
        sentence = f"Found {{}} with a step other than the usual {usual}, such as {example}"
        report.warn_rows(lines[steps.row[first[other]]], sentence, "zone", "Each row counts for its own zone's step.")


def report_held(gaps: Gaps, lines: np.ndarray, report: ReadReport, asked: bool) -> None:
    """Report gaps over which a value is held: as a note if the user `asked` for that, and otherwise as a warning."""

    def say(rows: np.ndarray, sentence: str, noun: str) -> None:
        if asked:
            report.note_rows(lines[rows], sentence, noun)
        else:
            report.warn_rows(lines[rows], sentence, noun, _HELD)

    if gaps.usual:
        usual, longest = step_in_words(gaps.usual), step_in_words(gaps.longest)
        say(
            gaps.after,
            f"Held the previous value over {{}} in the usual step of {usual}, the longest lasting {longest}",
            "gap",
        )
    (report.note_rows if asked else report.warn_rows)(lines[gaps.late], "Found {} starting after the others", "zone")
    say(gaps.early, "Held the last value of {} ending before the others", "zone")


def report_blanks(lines: np.ndarray, noun: str, missing: str | None, report: ReadReport) -> None:
    if missing is None:
        report.warn_rows(lines, "Dropped {} with no value", noun, f"The previous value holds. {_HELD}")
    else:
        report.note_rows(
            lines, f"{'Took 0' if missing == 'zero' else 'Held the previous value'} for {{}} with no value", noun
        )


def fill_with_zeros(
    steps: LoadSeries, blanks: LoadSeries, step: float | None, lines: np.ndarray, report: ReadReport
) -> tuple[LoadSeries, Gaps]:
    """Add a 0 for each blank and at the start of each gap. Return the new rows, and the gaps that were filled.

    `step` is the table's step, if the user gave it.
    """
    steps = _add_zeros(steps, blanks)
    gaps = find_gaps(steps, step)
    usual = gaps.usual
    if step is None and gaps.own is None and len(moments := np.unique(steps.seconds)) > 1:
        # Zones that are idle most of the time hide the step, but the times of all zones together show it.
        finest = np.diff(moments).min()
        if usual is None or (finest >= 1 and (np.diff(moments) % finest == 0).all() and _is_shared(steps)):
            gaps = find_gaps(steps, usual := float(finest))
    report.note_rows(lines[steps.row[gaps.after]], "Took 0 over {}", "gap")
    report.note_rows(lines[steps.row[gaps.early]], "Took 0 after the last row of {} ending before the others", "zone")
    ends = steps.take(np.append(gaps.before, gaps.early))
    ends = replace(ends, seconds=ends.seconds + ((usual or 0) if gaps.own is None else gaps.own[ends.zone]))
    return _add_zeros(steps, ends.take(ends.seconds <= steps.seconds[-1])), gaps


def _is_shared(steps: LoadSeries) -> bool:
    """Return whether the shortest step between any two times is also a zone's own step, and not just clock skew."""
    order = steps.by_zone()
    own = np.diff(steps.seconds[order])[np.diff(steps.zone[order]) == 0]
    return bool((own == np.diff(np.unique(steps.seconds)).min()).mean() >= 0.1)


def _add_zeros(steps: LoadSeries, zeros: LoadSeries) -> LoadSeries:
    zeros = replace(zeros, value=np.zeros(len(zeros.row)))
    joined = (np.append(getattr(steps, name), getattr(zeros, name)) for name in ("seconds", "zone", "value", "row"))
    return merge(LoadSeries(*joined).in_order(), "first")
