"""A mobility model that replays a trace of users' positions, and works out which zones they pass through."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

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
    """Users follow recorded positions.

    Each is in the zone whose polygon covers it, or else in that of the nearest site.

    A trace in degrees is centred on a `hex` or `grid` layout.
    """

    kind: Literal["trace"] = "trace"
    interpolate: bool | None = Field(
        default=None,
        description=(
            "Whether users move in a straight line between positions, or stay put until the next. By default they "
            "move only in BonnMotion and ns-2 files, whose formats say so."
        ),
    )

    def run(self, crowd: Crowd, random: Stream) -> Process:
        tracks, geography = crowd.inputs.read(self), crowd.geography
        points = _on_the_plane(tracks, geography, crowd.inputs, may_swap=self.latitude_first is None)
        _check_on_the_map(tracks, points, geography, crowd.inputs)
        end = (tracks.until - crowd.inputs.origin(tracks.times)).round(6)
        stays = Stays(tracks.user.codes, crowd.inputs.seconds(tracks), end, geography.locate(points))
        fixes = Fixes(stays, points, tracks.straight if self.interpolate is None else self.interpolate)
        if fixes.straight:
            stays = _cut_at_borders(stays, points, geography)
        yield from replay(crowd, tracks.user.names, stays, tracks.source, fixes)


def _on_the_plane(tracks: Tracks, geography: Geography, inputs: Inputs, may_swap: bool) -> Floats:
    """Convert a trace's positions to the zones' coordinates, in metres."""
    if tracks.geographic and geography.degrees is not None:
        return _among_sites(tracks, geography, inputs) if may_swap else geography.to_plane(tracks.points)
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
    """Project degrees as the sites were projected. Swap latitude and longitude if only that fits the zones."""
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
    """Project degrees so that the middle of the trace is the middle of a built-in layout, which has no location."""
    middle = geography.area.mean(axis=0)
    whole, most = (project(tracks.points, around) + middle for around in (tracks.points, core(tracks.points)))
    # A distant trip drags the middle of the whole trace away from where most of it lies.
    dragged = np.linalg.norm(np.median(whole - most, axis=0)) > 0.1 * np.ptp(geography.area, axis=0).min()
    return most if dragged and _within(most, geography).sum() > _within(whole, geography).sum() else whole


def _within(points: Floats, geography: Geography, margin: float = 0) -> np.ndarray:
    """Return a mask of the points in the zones' area, widened by `margin` times its size or times 10 km if more."""
    corner, far = geography.area
    reach = margin * max((far - corner).max(), 10_000)
    return ((points >= corner - reach) & (points <= far + reach)).all(axis=1)


def _check_on_the_map(tracks: Tracks, points: Floats, geography: Geography, inputs: Inputs) -> None:
    """Warn of positions outside the zones' area, and refuse a trace that lies entirely far outside."""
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
    """Split each stay during which the user moves, at the times at which its straight path changes zone."""
    user, start, end, zone = stays
    leads_on = (user[:-1] == user[1:]) & (end[:-1] == start[1:]) & (end[:-1] > start[:-1])
    find_crossings = _voronoi_crossings if geography.outlines is None else _polygon_crossings
    leg, share, entered = find_crossings(np.flatnonzero(leads_on), zone, points, geography)
    legs, zones = np.append(np.arange(len(user)), leg), np.append(zone, entered)
    starts = np.append(start, np.minimum(start[leg] + share * (end[leg] - start[leg]), end[leg]))
    order = np.argsort(legs, kind="stable")
    legs, starts = legs[order], starts[order]
    ends = np.where(legs == np.append(legs[1:], -1), np.roll(starts, -1), end[legs])
    return Stays(user[legs], starts, ends, zones[order])


class _Crossings(NamedTuple):
    """The border crossings of straight legs: the leg, how far along it from 0 to 1, and the zone entered."""

    leg: Integers
    share: Floats
    zone: Integers


def _voronoi_crossings(leg: Integers, zone: Integers, points: Floats, geography: Geography) -> _Crossings:
    """Follow each leg from one nearest site to the next. Leg i runs from point i to point i + 1."""
    leg = leg[zone[leg] != zone[leg + 1]]
    here, progress = zone[leg], np.zeros(len(leg))
    parts = [_Crossings(leg[:0], progress[:0], here[:0])]
    while len(leg):
        share, here = geography.leave(here, points[leg], points[leg + 1] - points[leg])
        inside = share < 1
        leg, here, progress = leg[inside], here[inside], np.maximum(share, progress)[inside]
        parts.append(_Crossings(leg, progress, here))
    return _Crossings(*map(np.concatenate, zip(*parts, strict=True)))


def _polygon_crossings(leg: Integers, zone: Integers, points: Floats, geography: Geography) -> _Crossings:
    """Cut each leg at all borders of polygons and of nearest sites, and locate the middle of each piece."""
    assert geography.outlines is not None
    leg = leg[(points[leg] != points[leg + 1]).any(axis=1)]
    crossing, shares = geography.outlines.crossings(points[leg], points[leg + 1])
    borders = _voronoi_crossings(leg, geography.nearest(points), points, geography)
    legs, shares = np.append(leg[crossing], borders.leg), np.append(shares, borders.share)
    # Neighbours each have their own copy of a border, a rounding error apart.
    legs, shares = np.unique(np.column_stack((legs, shares.round(9)))[shares.round(9) < 1], axis=0).T
    legs = legs.astype(np.int64)
    following = np.where(legs == np.append(legs[1:], -1), np.roll(shares, -1), 1.0)
    middles = points[legs] + (points[legs + 1] - points[legs]) * (0.5 * (shares + following))[:, None]
    return _Crossings(legs, shares, geography.locate(middles))
