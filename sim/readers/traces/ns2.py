"""ns-2 movement files: `$node_(0) set X_ 1` and `$ns_ at 2 "$node_(0) setdest x y speed"`."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from sim.readers.source.data import quote
from sim.readers.source.report import Report
from sim.readers.traces.tracks import Tracks, from_waypoints, parse_number

_STATEMENT = re.compile(r"(?:\$ns_? at (?P<time>\S+) )?\$node_?\((?P<node>\w+)\) (?P<command>.*)")
_MOVEMENT = re.compile(r"setdest|set [XYZ]_")
_AXES = {"X_": 0, "Y_": 1}


@dataclass
class _Node:
    line: int
    start: dict[int, float] = field(default_factory=dict)
    # A command's time, then either the axis that it sets and the value, or None and x, y, speed.
    commands: list[tuple[float, int | None, list[float]]] = field(default_factory=list)


def looks_like_ns2(head: str) -> bool:
    return bool(re.search(r"\$node_?\(", head))


def read_ns2(text: str, report: Report) -> Tracks:
    nodes: dict[str, _Node] = {}
    skipped = []
    for line, content in enumerate(text.split("\n"), 1):
        statement = " ".join(re.sub(r'["{};\\]', " ", content.partition("#")[0]).split())
        match = _STATEMENT.fullmatch(statement)
        if match and _MOVEMENT.match(match["command"]):
            _add_command(nodes.setdefault(match["node"], _Node(line)), match, line, report)
        elif _MOVEMENT.search(statement):
            raise report.error(f"{quote(content)} is not an ns-2 movement command. Mend it.", line)
        # The setdest tool also writes hop counts for "god", which say nothing of movement.
        elif statement and "god_" not in statement:
            skipped.append(line)
    report.warn_rows(np.array(skipped), "Skipped {} without a movement command", "line")
    unplaced = np.array([node.line for node in nodes.values() if len(node.start) < 2])
    report.warn_rows(unplaced, "Took 0 for the missing X_ or Y_ at the start of {}", "node")
    waypoints = {name: _follow(node) for name, node in nodes.items()}
    return from_waypoints(waypoints, [node.line for node in nodes.values()], "ns-2", report)


def _add_command(node: _Node, match: re.Match[str], line: int, report: Report) -> None:
    verb, *words = match["command"].split()
    axis = words.pop(0) if verb == "set" else None
    values = [parse_number(word, line, report) for word in words]
    time = parse_number(match["time"] or "0", line, report)
    if len(values) != (1 if axis else 3) or time < 0 or (not axis and values[2] < 0):
        cause = "write 'set X_ x' or 'setdest x y speed', with no negative time or speed."
        raise report.error(cause, line)
    if axis in _AXES and time == 0:
        node.start[_AXES[axis]] = values[0]
    elif axis is None or axis in _AXES:
        node.commands.append((time, _AXES.get(axis or ""), values))


def _follow(node: _Node) -> np.ndarray:
    """A node's waypoints. Every command ends the leg under way, wherever the node has got to."""
    path = [(0.0, node.start.get(0, 0.0), node.start.get(1, 0.0))]
    for time, axis, values in sorted(node.commands, key=lambda command: command[0]):
        arrival, x, y = path[-1]
        if arrival > time:
            path.pop()
            departure, from_x, from_y = path[-1]
            share = (time - departure) / (arrival - departure)
            x, y = from_x + share * (x - from_x), from_y + share * (y - from_y)
        path.append((time, x, y))
        if axis is not None:
            path.append((time, values[0], y) if axis == 0 else (time, x, values[0]))
        elif values[2] > 1e-12:
            to_x, to_y, speed = values
            path.append((time + math.hypot(to_x - x, to_y - y) / speed, to_x, to_y))
    return np.array(path)
