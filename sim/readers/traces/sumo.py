"""SUMO's floating car data: <timestep> elements that list the vehicles and persons present."""

import re
from array import array
from xml.sax import SAXException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from sim.readers.source.data import Labels, Times
from sim.readers.source.report import Report
from sim.readers.traces.tracks import Tracks, describe, parse_number, sort_fixes

_GEOGRAPHIC = re.compile(r"""<fcd-output\.geo\s+value=["'](true|1|yes|on|x)["']""", re.IGNORECASE)


class _Collector(ContentHandler):
    def __init__(self, report: Report) -> None:
        super().__init__()
        self.report = report
        self.parser = create_parser()
        self.parser.setContentHandler(self)
        self.steps: list[float] = []
        self.codes: dict[tuple[str, str], int] = {}
        self.records = array("d")
        self.containers: list[int] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        line = self.parser.getLineNumber()
        if name == "timestep":
            # With --human-readable-time, a time is [days:]hours:minutes:seconds.
            parts = reversed(attrs.get("time", "").split(":", 3))
            units = zip(parts, (1, 60, 3600, 86400), strict=False)
            self.steps.append(sum(parse_number(part, line, self.report) * unit for part, unit in units))
        elif name == "container":
            self.containers.append(line)
        elif name in ("vehicle", "person"):
            if not self.steps or not all(key in attrs for key in ("id", "x", "y")):
                cause = f"a <{name}> needs id, x and y, inside a <timestep>. Use SUMO's --fcd-output."
                raise self.report.error(cause, line)
            code = self.codes.setdefault((name, attrs["id"]), len(self.codes))
            x, y = parse_number(attrs["x"], line, self.report), parse_number(attrs["y"], line, self.report)
            self.records.extend((code, line, self.steps[-1], x, y))


def looks_like_sumo(head: str) -> bool:
    return bool(re.match(r"\s*<[?!a-z]", head)) and ("<?xml" in head or "<fcd-export" in head or "<!" in head)


def read_sumo(text: str, geographic: bool | None, report: Report) -> Tracks:
    found = _collect(text, report)
    report.warn_rows(np.array(found.containers), "Skipped {} of containers", "record")
    records = np.array(found.records).reshape(-1, 5)
    codes, lines = records[:, :2].astype(np.int64).T
    # Vehicles and persons have separate sets of ids.
    names = tuple(
        f"person {name}" if kind == "person" and ("vehicle", name) in found.codes else name
        for kind, name in found.codes
    )
    user = Labels(codes, names, report.source, lines)
    rows = sort_fixes(records[:, 2], user, np.arange(len(records)), report)
    times, user, points = Times(records[rows, 2]), user.take(rows), records[rows, 3:]
    if geographic is None:
        geographic = bool(_GEOGRAPHIC.search(text.partition("<fcd-export")[0]))
    if geographic and (outside := (np.abs(points) > (180, 90)).any(axis=1)).any():
        cause = "x and y are not a longitude and a latitude. Set `geographic` to false."
        raise report.error(cause, user.lines[outside].min())
    steps = np.unique(found.steps)
    step_ends = np.append(steps[1:], steps[-1] + (np.median(np.diff(steps)) if len(steps) > 1 else 1))
    unit = "degrees" if geographic else "metres"
    return Tracks(
        **report.close(f"Read SUMO floating car data in {unit}: {describe(times, user)}."),
        times=times,
        user=user,
        points=points,
        geographic=geographic,
        until=step_ends[np.searchsorted(steps, times.seconds)],
        straight=False,
    )


def _collect(text: str, report: Report) -> _Collector:
    found = _Collector(report)
    body = text.lstrip()
    try:
        # XML allows nothing before its declaration, and the text is decoded already.
        found.parser.feed(text[: len(text) - len(body)] + re.sub(r"\A<\?xml[^>\n]*>", "", body))
        found.parser.close()
    except DefusedXmlException:
        raise report.error("XML entities are not expanded. Remove the <!DOCTYPE> that declares them.") from None
    except SAXException as error:
        cause = f"the XML is damaged or cut short ({error.getMessage()}). Mend it, or export it again."
        raise report.error(cause, found.parser.getLineNumber()) from None
    if not found.records:
        raise report.error("there are no vehicles or persons in <timestep> elements. Use SUMO's --fcd-output.")
    return found
