"""The ways to give a network's zones: a list of names, a hexagonal or square grid, or a file of sites."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from sim.base import limits
from sim.base.site_bounds import outlying
from sim.base.spec import Name, Spec, one_of
from sim.readers import SitesFile
from sim.world.geometry.geography import Geography
from sim.world.inputs import Inputs

Spacing = Annotated[float, Field(ge=0.001, le=1e7)]


class ZoneLayout(ABC):
    """The base class of the values of `network.zones`."""

    @abstractmethod
    def build(self, inputs: Inputs) -> Geography:
        """Return the zones' names and positions."""


class Names(ZoneLayout, Spec):
    """Zones without positions. Each is a neighbour of all the others."""

    kind: Literal["names"] = "names"
    names: tuple[Name, ...] = Field(
        min_length=1, description="The zones' names. A plain list in place of the layout means the same."
    )

    @field_validator("names")
    @classmethod
    def _distinct(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(names)) < len(names):
            raise ValueError(f"two zones are named {Counter(names).most_common(1)[0][0]!r}; rename one")
        return names

    def build(self, inputs: Inputs) -> Geography:
        return Geography(self.names)


class Hex(ZoneLayout, Spec):
    """Rings of hexagonal zones, numbered outwards from z0, which is in the centre at (0, 0)."""

    kind: Literal["hex"] = "hex"
    rings: int = Field(
        ge=0, description="The number of rings around the central zone. One ring makes 7 zones, and two make 19."
    )
    spacing: Spacing = Field(default=500.0, description="The distance between neighbouring sites, in metres.")

    def build(self, inputs: Inputs) -> Geography:
        limits.check("zones", 1 + 3 * self.rings * (self.rings + 1), "use fewer rings")
        corners = np.exp(1j * np.pi / 3 * np.arange(7))
        centres = [0j] + [
            ring * corners[side] + step * (corners[side + 1] - corners[side])
            for ring in range(1, self.rings + 1)
            for side in range(6)
            for step in range(ring)
        ]
        points = self.spacing * np.column_stack((np.real(centres), np.imag(centres)))
        return Geography(tuple(f"z{index}" for index in range(len(points))), points.round(9))


class Grid(ZoneLayout, Spec):
    """Square zones named r0c0, r0c1 and so on, starting from a corner at (0, 0)."""

    kind: Literal["grid"] = "grid"
    rows: int = Field(ge=1, description="The number of rows.")
    columns: int = Field(ge=1, description="The number of columns.")
    spacing: Spacing = Field(default=500.0, description="The side of a square, in metres.")

    def build(self, inputs: Inputs) -> Geography:
        limits.check("zones", self.rows * self.columns, "use fewer rows or columns")
        cells = [(column, row) for row in range(self.rows) for column in range(self.columns)]
        return Geography(tuple(f"r{row}c{column}" for column, row in cells), (np.array(cells) + 0.5) * self.spacing)


class File(ZoneLayout, SitesFile):
    """Zones read from a file of sites. They are sorted by name, so the order of the rows changes no result."""

    kind: Literal["file"] = "file"

    def build(self, inputs: Inputs) -> Geography:
        sites = inputs.read(self)
        order = sorted(range(len(sites.names)), key=lambda zone: _natural(sites.names[zone]))
        points = None if sites.points is None else sites.points[order]
        shapes = None if sites.shapes is None else sites.shapes[order]
        geography = Geography(tuple(sites.names[zone] for zone in order), points, sites, shapes, inputs)
        if geography.located:
            _warn_of_outliers(geography, sites.source, inputs)
        return geography


def _warn_of_outliers(geography: Geography, source: str, inputs: Inputs) -> None:
    far = np.flatnonzero(outlying(geography.points))
    if len(far):
        kilometres = np.linalg.norm(geography.points[far] - geography.area.mean(axis=0), axis=1) / 1000
        named = ", ".join(
            f"{geography.names[zone]!r} ({km:,.0f} km)" for zone, km in zip(far[:8], kilometres, strict=False)
        )
        more = f" and {len(far) - 8:,} more" if len(far) > 8 else ""
        inputs.warn(
            f"{source}: far from all the other sites: {named}{more}. Such a site stays a zone, but is left out of "
            "the area that users walk in and of the maps. Check its position."
        )


def _natural(name: str) -> tuple[str, str]:
    """Return a sort key that orders the numbers in names by value, so that z2 comes before z10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def _from_list(zones: Any) -> Any:
    return {"kind": "names", "names": zones} if isinstance(zones, list | tuple) else zones


AnyLayout = Annotated[ZoneLayout, *one_of(ZoneLayout, _from_list)]
