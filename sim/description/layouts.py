"""Where the zones are: a list of names, a hexagonal or square grid, or a file."""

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
    @abstractmethod
    def build(self, inputs: Inputs) -> Geography: ...


class Names(ZoneLayout, Spec):
    """Zones without positions. Each is a neighbour of all the others."""

    kind: Literal["names"] = "names"
    names: tuple[Name, ...] = Field(min_length=1)

    @field_validator("names")
    @classmethod
    def _distinct(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(names)) < len(names):
            raise ValueError(f"two zones are named {Counter(names).most_common(1)[0][0]!r}; rename one")
        return names

    def build(self, inputs: Inputs) -> Geography:
        return Geography(self.names)


class Hex(ZoneLayout, Spec):
    """Rings of hexagons, numbered outwards from z0 in the centre."""

    kind: Literal["hex"] = "hex"
    rings: int = Field(ge=0)
    spacing: Spacing = 500.0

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
    """Squares, named r0c0 and so on from the corner at the origin."""

    kind: Literal["grid"] = "grid"
    rows: int = Field(ge=1)
    columns: int = Field(ge=1)
    spacing: Spacing = 500.0

    def build(self, inputs: Inputs) -> Geography:
        limits.check("zones", self.rows * self.columns, "use fewer rows or columns")
        cells = [(column, row) for row in range(self.rows) for column in range(self.columns)]
        return Geography(tuple(f"r{row}c{column}" for column, row in cells), (np.array(cells) + 0.5) * self.spacing)


class File(ZoneLayout, SitesFile):
    """The distinct values of a column. They are sorted, so the order of the rows changes no result."""

    kind: Literal["file"] = "file"

    def build(self, inputs: Inputs) -> Geography:
        sites = inputs.read(self)
        order = sorted(range(len(sites.names)), key=lambda zone: _natural(sites.names[zone]))
        points = None if sites.points is None else sites.points[order]
        shapes = None if sites.shapes is None else sites.shapes[order]
        geography = Geography(tuple(sites.names[zone] for zone in order), points, sites, shapes)
        if geography.located:
            _name_outliers(geography, sites.source, inputs)
        return geography


def _name_outliers(geography: Geography, source: str, inputs: Inputs) -> None:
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
    """A sort key that puts z2 before z10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def _from_list(zones: Any) -> Any:
    return {"kind": "names", "names": zones} if isinstance(zones, list | tuple) else zones


AnyLayout = Annotated[ZoneLayout, *one_of(ZoneLayout, _from_list)]
