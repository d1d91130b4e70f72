"""Reads SUMO's floating car data, as XML or as a table. It lists the vehicles and persons present at each time step."""

import re
from array import array
from collections.abc import Iterable
from xml.sax.xmlreader import AttributesImpl

import numpy as np

from sim.readers.source.data import Labels, Times
from sim.readers.source.report import ReadReport
from sim.readers.source.xml import XmlReader
from sim.readers.tables.table import InputTable
from sim.readers.traces.degrees import are_degrees, can_be_degrees
from sim.readers.traces.tracks import Tracks, describe, next_times, parse_number, sort_fixes

_GEOGRAPHIC = re.compile(r"""<fcd-output\.geo\s+value=["'](true|1|yes|on|x)["']""", re.IGNORECASE)
_KINDS = ("vehicle", "person")


class _SumoRecords:
    def __init__(self) -> None:
        self.steps: list[float] = []
        self.codes: dict[tuple[str, str], int] = {}
        self.numbers = array("d")
        """For each record in turn: the code of its user, its line, its time, x and y."""


class _SumoHandler(XmlReader):
    def __init__(self, records: _SumoRecords, report: ReadReport) -> None:
        super().__init__(report)
        self.records = records
        self.containers: list[int] = []
        self._time: float | None = None

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        line, records = self.line, self.records
        if name == "timestep":
            # With --human-readable-time, a time is [days:]hours:minutes:seconds.
            parts = reversed(attrs.get("time", "").split(":", 3))
            units = zip(parts, (1, 60, 3600, 86400), strict=False)
            self._time = sum(parse_number(part, line, self.report) * unit for part, unit in units)
            records.steps.append(self._time)
        elif name == "container":
            self.containers.append(line)
        elif name in _KINDS:
            if self._time is None or not all(key in attrs for key in ("id", "x", "y")):
                cause = f"a <{name}> needs id, x and y, inside a <timestep>. Use SUMO's --fcd-output."
                raise self.report.error(cause, line)
            code = records.codes.setdefault((name, attrs["id"]), len(records.codes))
            x, y = parse_number(attrs["x"], line, self.report), parse_number(attrs["y"], line, self.report)
            records.numbers.extend((code, self.report.locate_one(line), self._time, x, y))


def looks_like_sumo(head: str) -> bool:
    return head.lstrip().startswith("<") and bool(
        re.search(r"<fcd-export|<timestep\b|sumo\.dlr\.de|Eclipse SUMO", head)
    )


def read_sumo(texts: Iterable[str], geographic: bool | None, report: ReadReport) -> Tracks:
    found = _SumoRecords()
    for text in texts:
        collector = _SumoHandler(found, report)
        collector.read(text)
        report.warn_rows(np.array(collector.containers), "Skipped {} of containers", "record")
        # The options stand in a comment or, with --write-metadata, in the root element.
        options = text[: text.find("<timestep")]
        if geographic is None and ("<fcd-output" in options):
            geographic = bool(_GEOGRAPHIC.search(options))
    if not found.numbers:
        raise report.error("there are no vehicles or persons in <timestep> elements. Use SUMO's --fcd-output.")
    records = np.array(found.numbers).reshape(-1, 5)
    codes, lines = records[:, :2].astype(np.int64).T
    user = Labels(codes, _names(list(found.codes)), report, lines)
    return _tracks(user, records[:, 2], records[:, 3:], np.array(found.steps), geographic, report)


def is_sumo_table(table: InputTable) -> bool:
    return "timestep_time" in table.names and any(_columns(table, kind) for kind in _KINDS)


def read_sumo_table(table: InputTable, geographic: bool | None) -> Tracks:
    """Read SUMO's CSV or Parquet output, in which a step with nobody present is a row with only a time."""
    [times] = table.times([table.use(table.names.index("timestep_time"), "time")], None, None)
    ids: list[tuple[str, str]] = []
    codes, points, rows = [], [], []
    for kind in _KINDS:
        if columns := _columns(table, kind):
            user = table.encode(table.text(columns[0]), table.lines, "user")
            places = np.column_stack([table.numbers(column) for column in columns[1:]])
            whole = ~np.isnan(places.sum(axis=1) + times.seconds)
            table.report.warn_rows(table.lines[(user.codes >= 0) & ~whole], "Dropped {} with no time or position")
            rows.append(np.flatnonzero((user.codes >= 0) & whole))
            codes.append(user.codes[rows[-1]] + len(ids))
            points.append(places[rows[-1]])
            ids += [(kind, name) for name in user.names]
    if not len(row := np.concatenate(rows)):
        raise table.report.error("there are no vehicles or persons in the time steps.")
    user = Labels(np.concatenate(codes), _names(ids), table.report, table.lines[row])
    steps = times.seconds[~np.isnan(times.seconds)]
    return _tracks(user, times.seconds[row], np.concatenate(points), steps, geographic, table.report)


def _columns(table: InputTable, kind: str) -> list[int]:
    names = [f"{kind}_{part}" for part in ("id", "x", "y")]
    return [table.names.index(name) for name in names] if set(names) <= set(table.names) else []


def _names(ids: list[tuple[str, str]]) -> tuple[str, ...]:
    """Return distinct user names, since a vehicle and a person can have the same id."""
    vehicles = {name for kind, name in ids if kind == "vehicle"}
    return tuple(f"person {name}" if kind == "person" and name in vehicles else name for kind, name in ids)


def _tracks(
    user: Labels,
    seconds: np.ndarray,
    points: np.ndarray,
    steps: np.ndarray,
    geographic: bool | None,
    report: ReadReport,
) -> Tracks:
    rows = sort_fixes(seconds, user, np.arange(len(seconds)), report)
    times, user, points = Times(seconds[rows]), user.take(rows), points[rows]
    if geographic is None:
        geographic = can_be_degrees(points) and are_degrees(points, report)
    if geographic and (outside := (np.abs(points) > (180, 90)).any(axis=1)).any():
        cause = "x and y are not a longitude and a latitude. Set `geographic` to false."
        raise report.error(cause, user.lines[outside].min())
    unit = "degrees" if geographic else "metres"
    return Tracks(
        **report.close(f"Read SUMO floating car data in {unit}: {describe(times, user)}."),
        times=times,
        user=user,
        points=points,
        geographic=geographic,
        until=_step_ends(times.seconds, user, np.unique(steps)),
        straight=False,
    )


def _step_ends(seconds: np.ndarray, user: Labels, steps: np.ndarray) -> np.ndarray:
    """Return when each record stops holding. With --fcd-output.skip-empty, the next step listed can be much later."""
    usual = np.quantile(np.diff(steps), 0.5, method="lower") if len(steps) > 1 else 1
    listed = np.append(steps[1:], np.inf)[np.searchsorted(steps, seconds)]
    goes_on = np.isfinite(listed) & (next_times(seconds, user.codes) == listed)
    return np.where(goes_on | (listed - seconds <= 1.5 * usual), listed, seconds + usual)
