"""Users from a trace of positions."""

from typing import Literal

import numpy as np

from sim.mobility.base import Mobility
from sim.mobility.replay import Stays, replay
from sim.readers import PositionsFile, Tracks
from sim.world.clock import Process
from sim.world.crowd import Crowd
from sim.world.geography import Geography, project
from sim.world.streams import Stream
from solver import InputError
from solver.base import Floats


class Trace(Mobility, PositionsFile):
    """A user is in the zone of the nearest site. Between fixes it stays put, or with `interpolate` moves straight.

    BonnMotion and ns-2 files interpolate by default, because their formats say so.
    """

    kind: Literal["trace"] = "trace"
    interpolate: bool | None = None

    def run(self, crowd: Crowd, random: Stream) -> Process:
        tracks, geography = crowd.inputs.read(self), crowd.geography
        points = _on_the_plane(tracks, geography)
        corner, far = geography.area
        if outside := int(((points < corner) | (points > far)).any(axis=1).sum()):
            crowd.inputs.warn(
                f"{tracks.source}: {outside:,} of {len(points):,} positions lie outside the area of the zones. "
                "They count for the nearest zone."
            )
        end = (tracks.until - crowd.inputs.origin(tracks.times)).round(6)
        stays = Stays(tracks.user.codes, crowd.inputs.seconds(tracks), end, geography.nearest(points))
        if tracks.straight if self.interpolate is None else self.interpolate:
            stays = _cut_at_borders(stays, points, geography)
        yield from replay(crowd, tracks.user.names, stays, tracks.source)


def _on_the_plane(tracks: Tracks, geography: Geography) -> Floats:
    if tracks.geographic and geography.degrees is not None:
        return project(tracks.points, geography.degrees)
    if geography.degrees is not None:
        raise InputError(f"{tracks.source} is in metres and the zones are in degrees; give the zones x and y instead")
    if tracks.geographic and geography.from_file and geography.located:
        raise InputError(f"{tracks.source} is in degrees and the zones are in metres; give them latitude and longitude")
    if tracks.geographic:
        # A built-in grid has no place on the Earth, so it is laid over the middle of the trace.
        return project(tracks.points, tracks.points) + geography.area.mean(axis=0)
    return tracks.points


def _cut_at_borders(stays: Stays, points: Floats, geography: Geography) -> Stays:
    """Split each stay that leads on to the next fix wherever the straight line changes zone."""
    user, start, end, zone = stays
    leads_on = (user[:-1] == user[1:]) & (end[:-1] == start[1:]) & (end[:-1] > start[:-1])
    leg = np.flatnonzero(leads_on & (zone[:-1] != zone[1:]))
    parts, here, progress = [(np.arange(len(user)), start, zone)], zone[leg], np.zeros(len(leg))
    while len(leg):
        share, here = geography.leave(here, points[leg], points[leg + 1] - points[leg])
        inside = share < 1
        leg, here, progress = leg[inside], here[inside], np.maximum(share, progress)[inside]
        parts.append((leg, np.minimum(start[leg] + progress * (end[leg] - start[leg]), end[leg]), here))
    legs, starts, zones = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(legs, kind="stable")
    legs, starts = legs[order], starts[order]
    ends = np.where(legs == np.append(legs[1:], -1), np.roll(starts, -1), end[legs])
    return Stays(user[legs], starts, ends, zones[order])
