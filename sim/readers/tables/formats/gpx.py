"""Reads GPX as a table with a row per track point or, in a file without tracks, per waypoint."""

from dataclasses import dataclass, field
from xml.sax.xmlreader import AttributesImpl

import numpy as np

from sim.readers.source.report import ReadReport
from sim.readers.source.xml import XmlReader
from sim.readers.tables.cells.grid import CellGrid, check_cells, from_lists


@dataclass
class _TrackPoint:
    line: int
    track: int
    cells: dict[str, str] = field(default_factory=dict)


class _GpxHandler(XmlReader):
    def __init__(self, report: ReadReport) -> None:
        super().__init__(report)
        self.points: dict[str, list[_TrackPoint]] = {"trkpt": [], "rtept": [], "wpt": []}
        self.tracks: list[dict[str, str]] = []
        self._open: list[str] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        name = name.rpartition(":")[2]
        self._open.append(name)
        if name == "trk":
            self.tracks.append({})
        elif name in self.points:
            cells = {"latitude": attrs.get("lat", ""), "longitude": attrs.get("lon", "")}
            self.points[name].append(_TrackPoint(self.line, len(self.tracks) - 1, cells))

    def endElement(self, name: str) -> None:
        self._open.pop()

    def characters(self, content: str) -> None:
        parent, name = ["", *self._open][-2:]
        if name in ("time", "name") and (parent in self.points or parent == "trk"):
            cells = self.tracks[-1] if parent == "trk" else self.points[parent][-1].cells
            cells[name] = cells.get(name, "") + content


def read_gpx(text: str, report: ReadReport) -> CellGrid:
    found = _GpxHandler(report)
    found.read(text)
    points = found.points["trkpt"] or found.points["rtept"] or found.points["wpt"]
    check_cells(4 * len(points), report)
    names = [name for name in ("latitude", "longitude", "time", "name") if any(name in p.cells for p in points)]
    rows = [[point.cells.get(name, "") for name in names] for point in points]
    if found.points["trkpt"] and len(found.tracks) > 1:
        if _overlap(points):
            titles = _titles(found.tracks)
            names.append("track")
            rows = [[*row, titles[point.track]] for row, point in zip(rows, points, strict=True)]
        else:
            report.note("The tracks of a GPX file follow one another, so they are one user's.")
    # The format has all times in UTC, whether or not they say so.
    names = ["time (UTC)" if name == "time" else name for name in names]
    return from_lists(rows, [point.line for point in points], names)


def _overlap(points: list[_TrackPoint]) -> bool:
    """Return whether tracks run at the same time, and so belong to different users. ISO times sort as text."""
    ordered = sorted((point.cells.get("time", ""), point.track) for point in points)
    tracks = [track for _, track in ordered]
    return int(np.count_nonzero(np.diff(tracks))) >= len(set(tracks)) or len({time for time, _ in ordered}) <= 1


def _titles(tracks: list[dict[str, str]]) -> list[str]:
    titles = [track.get("name", "").strip() for track in tracks]
    distinct = all(titles) and len(set(titles)) == len(titles)
    return titles if distinct else [str(number) for number in range(1, len(titles) + 1)]
