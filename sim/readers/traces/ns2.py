"""ns-2 movement files: `$node_(0) set X_ 1` and `$ns_ at 2 "$node_(0) setdest x y speed"`.

SUMO's activity file, with `$ns_ at 2 "$g(0) start"` and `stop`, says when each node is there.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sim.readers.source.report import ReadReport, quote
from sim.readers.traces.bonnmotion import SWITCHES
from sim.readers.traces.tracks import Node, Tracks, from_waypoints, parse_number

_STATEMENT = re.compile(r"(?:\$ns_? at (?P<time>\S+) )?\$(?:node_?|g)\((?P<node>\w+)\) (?P<command>.*)")
_MOVEMENT = re.compile(r"setdest|set [XYZ]_")
_AXES = {"X_": 0, "Y_": 1, "Z_": 2}


class _Command(NamedTuple):
    time: float
    axis: int | None
    """The axis that is set to the one value, or None for a setdest."""
    values: list[float]


@dataclass
class _Script:
    """What a file says of one node."""

    line: int
    start: dict[int, float] = field(default_factory=dict)
    commands: list[_Command] = field(default_factory=list)
    switches: list[tuple[float, bool]] = field(default_factory=list)


def looks_like_ns2(head: str) -> bool:
    return bool(re.search(r'\$node_?\(|\$ns_? at \S+ "\$g\(', head))


def read_ns2(texts: Iterable[str], report: ReadReport) -> Tracks:
    scripts: dict[str, _Script] = {}
    for text in texts:
        _read_statements(text, scripts, report)
    scripts = {name: script for name, script in scripts.items() if script.start or script.commands}
    unplaced = np.array([script.line for script in scripts.values() if not {0, 1} <= script.start.keys()])
    report.warn_rows(unplaced, "Took 0 for the missing X_ or Y_ at the start of {}", "node")
    _check_activity(list(scripts.values()), report)
    nodes = {}
    with_status = _has_status(list(scripts.values()), report)
    for name, script in scripts.items():
        # A node that an activity file starts is not there before.
        switches = [(0.0, False), *script.switches] if any(on for _, on in script.switches) else script.switches
        if with_status:
            statuses = ((time, int(values[3])) for time, _, values in script.commands if len(values) == 4)
            switches += [(time, SWITCHES[status]) for time, status in statuses if status]
        nodes[name] = Node(script.line, _follow(script, with_status), switches)
    return from_waypoints(nodes, "ns-2", report)


def _read_statements(text: str, scripts: dict[str, _Script], report: ReadReport) -> None:
    skipped, placed = [], {name for name, script in scripts.items() if script.start}
    for line, content in enumerate(text.split("\n"), 1):
        statement = " ".join(re.sub(r'["{};\\]', " ", content.partition("#")[0]).split())
        match = _STATEMENT.fullmatch(statement)
        if match and (_MOVEMENT.match(match["command"]) or match["command"] in ("start", "stop")):
            if match["node"] in placed and not match["time"]:
                raise report.error(f"node {match['node']} is placed in an earlier file too. Name one trace.", line)
            _add_command(scripts.setdefault(match["node"], _Script(report.locate_one(line))), match, line, report)
        elif _MOVEMENT.search(statement):
            raise report.error(f"{quote(content)} is not an ns-2 movement command. Mend it.", line)
        # The setdest tool also writes hop counts for "god", and DisasterArea repeats each status for a routing agent.
        elif statement and "god_" not in statement and "RoutingAgent" not in statement:
            skipped.append(line)
    report.warn_rows(np.array(skipped), "Skipped {} without a movement command", "line")


def _add_command(script: _Script, match: re.Match[str], line: int, report: ReadReport) -> None:
    verb, *words = match["command"].split()
    time = parse_number(match["time"] or "0", line, report)
    if verb in ("start", "stop"):
        script.switches.append((time, verb == "start"))
        return
    axis = _AXES.get(words.pop(0)) if verb == "set" else None
    values = [parse_number(word, line, report) for word in words]
    complete = len(values) == 1 if axis is not None else verb == "setdest" and len(values) in (3, 4) and values[-1] >= 0
    if not complete or time < 0:
        raise report.error("write 'set X_ x' or 'setdest x y speed', with no negative time or speed.", line)
    if axis is not None and time == 0:
        script.start[axis] = values[0]
    elif axis != _AXES["Z_"]:
        script.commands.append(_Command(time, axis, values))


def _has_status(scripts: list[_Script], report: ReadReport) -> bool:
    """Return whether four values after setdest are DisasterArea's "x y speed status", and not "x y z speed"."""
    fourth = {command.values[3] for script in scripts for command in script.commands if len(command.values) == 4}
    if not fourth:
        return False
    if any(_AXES["Z_"] in script.start for script in scripts) or not fourth <= {0, *SWITCHES}:
        report.note("Destinations are 'x y z speed'. Heights count only towards the length of a leg.")
        return False
    report.warn(
        "Read destinations as DisasterArea's 'x y speed status'. BonnMotion writes each at the time when its leg "
        "should end, so nodes move a leg late; its .movements file has the exact moves."
    )
    return True


def _check_activity(scripts: list[_Script], report: ReadReport) -> None:
    """Warn if this looks like SUMO's export without its activity file. SUMO first moves each vehicle to where it is."""
    firsts = [(script, script.commands[0]) for script in scripts if script.commands]
    in_place = all(first.values[:2] == [script.start.get(0), script.start.get(1)] for script, first in firsts)
    if firsts and in_place and not any(s.switches for s in scripts):
        report.warn(
            "This looks like SUMO's export, and without its activity file every vehicle is there for the whole run. "
            'List both files, as in path = ["mobility.tcl", "activity.tcl"].'
        )


def _follow(script: _Script, with_status: bool) -> np.ndarray:
    """Return a node's waypoints as rows of time, x and y. A command ends the current leg wherever the node is."""
    times = [0.0]
    places = [[script.start.get(axis, 0.0) for axis in _AXES.values()]]
    for time, axis, values in sorted(script.commands, key=lambda command: command.time):
        here = places[-1]
        if times[-1] > time:
            arrival, goal = times.pop(), places.pop()
            share = (time - times[-1]) / (arrival - times[-1])
            here = [start + share * (end - start) for start, end in zip(places[-1], goal, strict=True)]
        times.append(time)
        places.append(here)
        if axis is not None:
            times.append(time)
            places.append([values[0] if index == axis else value for index, value in enumerate(here)])
            continue
        has_height = len(values) == 4 and not with_status
        goal, speed = (values[:3], values[3]) if has_height else ([*values[:2], here[2]], values[2])
        if speed > 1e-12:
            times.append(time + math.dist(here, goal) / speed)
            places.append(goal)
    return np.column_stack((times, np.array(places)[:, :2]))
