"""Users from a trace of positions."""

from typing import Literal, NamedTuple

import numpy as np

from sim.mobility.base import Mobility
from sim.mobility.records import Fixes, Stays
from sim.mobility.replay import replay
from sim.readers import PositionsFile, Tracks
from sim.world.clock import Process
from sim.world.geometry.geography import Geography
from sim.world.geometry.projection import core, project
from sim.world.inputs import Inputs
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from solver import InputError
from solver.base import Floats, Integers


class Trace(Mobility, PositionsFile):
    """A user is in the polygon that covers it, or else in the zone of the nearest site.

    Between fixes it stays put, or with `interpolate` moves straight.
    BonnMotion and ns-2 files interpolate by default, because their formats say so.
    """

    kind: Literal["trace"] = "trace"
    interpolate: bool | None = None

    def run(self, crowd: Crowd, random: Stream) -> Process:
        tracks, geography = crowd.inputs.read(self), crowd.geography
        points = _on_the_plane(tracks, geography, crowd.inputs)
        _check_on_the_map(tracks, points, geography, crowd.inputs)
        end = (tracks.until - crowd.inputs.origin(tracks.times)).round(6)
        stays = Stays(tracks.user.codes, crowd.inputs.seconds(tracks), end, geography.locate(points))
        fixes = Fixes(stays, points, tracks.straight if self.interpolate is None else self.interpolate)
        if fixes.straight:
            stays = _cut_at_borders(stays, points, geography)
        yield from replay(crowd, tracks.user.names, stays, tracks.source, fixes)


def _on_the_plane(tracks: Tracks, geography: Geography, inputs: Inputs) -> Floats:
    if tracks.geographic and geography.degrees is not None:
        return _among_sites(tracks, geography, inputs)
    if geography.degrees is not None:
        raise InputError(
            f"{tracks.source} is in metres and the zones are in degrees; give the zones x and y instead, "
            "or set `geographic` for the file that was misjudged"
        )
    if tracks.geographic and geography.from_file and geography.located:
        raise InputError(
            f"{tracks.source} is in degrees and the zones are in metres; give them latitude and longitude, "
            "or set `geographic` for the file that was misjudged"
        )
    return _under_a_grid(tracks, geography) if tracks.geographic else tracks.points


def _among_sites(tracks: Tracks, geography: Geography, inputs: Inputs) -> Floats:
    points = geography.to_plane(tracks.points)
    if not _within(points, geography).any():
        swapped = geography.to_plane(tracks.points[:, ::-1])
        if _within(swapped, geography, margin=1).mean() > 0.5 and not _within(points, geography, margin=1).any():
            inputs.warn(
                f"{tracks.source}: no position is near the zones until latitude and longitude change places, "
                "so they were swapped. Check their order in this file and in that of the sites."
            )
            return swapped
    return points


def _under_a_grid(tracks: Tracks, geography: Geography) -> Floats:
    """A built-in grid has no place on the Earth, so it is laid over the middle of the trace."""
    middle = geography.area.mean(axis=0)
    whole, most = (project(tracks.points, around) + middle for around in (tracks.points, core(tracks.points)))
    # A distant trip drags the middle of the whole trace away from where most of it lies.
    dragged = np.linalg.norm(np.median(whole - most, axis=0)) > 0.1 * np.ptp(geography.area, axis=0).min()
    return most if dragged and _within(most, geography).sum() > _within(whole, geography).sum() else whole


def _within(points: Floats, geography: Geography, margin: float = 0) -> np.ndarray:
    """Which points lie in the zones' area, widened by `margin` times its size or 10 km, whichever is more."""
    corner, far = geography.area
    reach = margin * max((far - corner).max(), 10_000)
    return ((points >= corner - reach) & (points <= far + reach)).all(axis=1)


def _check_on_the_map(tracks: Tracks, points: Floats, geography: Geography, inputs: Inputs) -> None:
    outside = ~_within(points, geography)
    if not outside.any():
        return
    distances = np.linalg.norm(points - np.clip(points, *geography.area), axis=1) / 1000
    if len(geography) > 1 and not _within(points, geography, margin=1).any():
        raise InputError(
            f"{tracks.source}: every position lies {distances.min():,.0f} km or more outside the area of the zones. "
            "Check `x` and `y` or `latitude` and `longitude`, and `geographic`, or use zones that cover the trace."
        )
    worst, user = int(distances.argmax()), tracks.user
    inputs.warn(
        f"{tracks.source}: {outside.sum():,} of {len(points):,} positions lie outside the area of the zones. "
        f"They count for the nearest zone. The farthest is {distances[worst]:,.4g} km out: "
        f"user {user.names[user.codes[worst]]!r}, {user.report.place(user.lines[worst])}."
    )


def _cut_at_borders(stays: Stays, points: Floats, geography: Geography) -> Stays:
    """Split each stay that leads on to the next fix wherever the straight line changes zone."""
    user, start, end, zone = stays
    leads_on = (user[:-1] == user[1:]) & (end[:-1] == start[1:]) & (end[:-1] > start[:-1])
    cuts = _voronoi_cuts if geography.outlines is None else _polygon_cuts
    leg, share, entered = cuts(np.flatnonzero(leads_on), zone, points, geography)
    legs, zones = np.append(np.arange(len(user)), leg), np.append(zone, entered)
    starts = np.append(start, np.minimum(start[leg] + share * (end[leg] - start[leg]), end[leg]))
    order = np.argsort(legs, kind="stable")
    legs, starts = legs[order], starts[order]
    ends = np.where(legs == np.append(legs[1:], -1), np.roll(starts, -1), end[legs])
    return Stays(user[legs], starts, ends, zones[order])


class _Cuts(NamedTuple):
    """The zones that legs enter, and the share of the leg that is done by then. A leg's cuts are in order."""

    leg: Integers
    share: Floats
    zone: Integers


def _voronoi_cuts(leg: Integers, zone: Integers, points: Floats, geography: Geography) -> _Cuts:
    leg = leg[zone[leg] != zone[leg + 1]]
    here, progress = zone[leg], np.zeros(len(leg))
    parts = [_Cuts(leg[:0], progress[:0], here[:0])]
    while len(leg):
        share, here = geography.leave(here, points[leg], points[leg + 1] - points[leg])
        inside = share < 1
        leg, here, progress = leg[inside], here[inside], np.maximum(share, progress)[inside]
        parts.append(_Cuts(leg, progress, here))
    return _Cuts(*map(np.concatenate, zip(*parts, strict=True)))


def _polygon_cuts(leg: Integers, zone: Integers, points: Floats, geography: Geography) -> _Cuts:
    """Between two borders, of polygons or of nearest sites, a leg is in the zone of that stretch's middle."""
    assert geography.outlines is not None
    leg = leg[(points[leg] != points[leg + 1]).any(axis=1)]
    crossing, shares = geography.outlines.crossings(points[leg], points[leg + 1])
    borders = _voronoi_cuts(leg, geography.nearest(points), points, geography)
    legs, shares = np.append(leg[crossing], borders.leg), np.append(shares, borders.share)
    # Neighbours each have their own copy of a border, a rounding error apart.
    legs, shares = np.unique(np.column_stack((legs, shares.round(9)))[shares.round(9) < 1], axis=0).T
    legs = legs.astype(np.int64)
    following = np.where(legs == np.append(legs[1:], -1), np.roll(shares, -1), 1.0)
    middles = points[legs] + (points[legs + 1] - points[legs]) * (0.5 * (shares + following))[:, None]
    return _Cuts(legs, shares, geography.locate(middles))
