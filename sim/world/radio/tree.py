"""Builds the quadtree that speeds up the sum of interference over many cell sites.

A square box is split into quarters until only a few sites are close to it. The power of distant sites is replaced by a
polynomial over the box, which interpolates it at Chebyshev nodes.
"""

import numpy as np
from numpy.polynomial.polynomial import polyvander

from sim.world.kernels.signals import ORDER, Boxes, Masts, SiteTree, Stencil, absorb
from solver.base import Floats, Integers

_FEW = 10
_SMALLEST_HALF_SIDE = 4.0
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
_NODES = np.cos(np.pi * (np.arange(ORDER) + 0.5) / ORDER)
_TO_COEFFICIENTS = np.linalg.inv(polyvander(_NODES, ORDER - 1))
# Interpolation at Chebyshev nodes has its largest errors at the extrema of the Chebyshev polynomial.
_CHECKS = np.cos(np.pi * np.arange(ORDER + 1) / ORDER)


def build_tree(masts: Masts) -> SiteTree:
    """Build the quadtree over the sites, one level at a time."""
    low, high = masts.points.min(axis=0), masts.points.max(axis=0)
    centre, half = (low + high) / 2, float((high - low).max()) + 500.0
    everything = np.arange(len(masts.points), dtype=np.int32)
    boxes = Boxes(centre[None], half, np.array([0, len(everything)]), everything, np.zeros((1, ORDER, ORDER)))
    leaves, children = [boxes], list[Integers]()
    while len(boxes.centre):
        boxes, crowded = _absorbed(boxes, masts)
        first_child = sum(map(len, children)) + len(crowded)
        first_leaf = sum(len(each.centre) for each in leaves)
        children.append(
            np.where(crowded, first_child + 4 * (crowded.cumsum() - 1), ~(first_leaf + (~crowded).cumsum() - 1))
        )
        leaves.append(_take(boxes, np.flatnonzero(~crowded)))
        boxes = _quartered(boxes, np.flatnonzero(crowded))
    return SiteTree(
        x=float(centre[0]),
        y=float(centre[1]),
        half=half,
        child=np.concatenate(children),
        first=_starts(np.concatenate([np.diff(each.first) for each in leaves])),
        near=np.concatenate([each.near for each in leaves]),
        far=_TO_COEFFICIENTS @ np.concatenate([each.far for each in leaves]) @ _TO_COEFFICIENTS.T,
    )


def _absorbed(boxes: Boxes, masts: Masts) -> tuple[Boxes, np.ndarray]:
    """Move distant masts into the boxes' polynomials. Return the boxes, and a mask of those to split further."""
    kept, close = np.empty(len(boxes.near), bool), np.zeros(len(boxes.centre), np.int64)
    absorb(boxes, masts, Stencil(_NODES, _CHECKS, _weights(_CHECKS)), np.empty((ORDER + 1, ORDER)), kept, close)
    left = boxes._replace(first=_starts(kept)[boxes.first], near=boxes.near[kept])
    return left, (close > _FEW) & (boxes.half > _SMALLEST_HALF_SIDE)


def _quartered(boxes: Boxes, chosen: Integers) -> Boxes:
    """Split the chosen boxes into quarters, which inherit their near masts and their polynomials."""
    copies, quarter = _take(boxes, np.repeat(chosen, 4)), np.tile(_QUARTERS, (len(chosen), 1))
    halves = np.array([_weights((_NODES + side) / 2) for side in (-1, 1)])
    along_x, along_y = halves[(quarter.T + 1) // 2]
    far = along_x @ copies.far @ along_y.transpose(0, 2, 1)
    return copies._replace(centre=copies.centre + quarter * boxes.half / 2, half=boxes.half / 2, far=far)


def _take(boxes: Boxes, rows: Integers) -> Boxes:
    counts = np.diff(boxes.first)[rows]
    first = _starts(counts)
    pairs = np.repeat(boxes.first[rows] - first[:-1], counts) + np.arange(first[-1])
    return Boxes(boxes.centre[rows], boxes.half, first, boxes.near[pairs], boxes.far[rows])


def _weights(places: Floats) -> Floats:
    """Return the matrix that maps a polynomial's values at the nodes to its values at `places`."""
    return polyvander(places, ORDER - 1) @ _TO_COEFFICIENTS


def _starts(counts: np.ndarray) -> Integers:
    return np.append(0, np.cumsum(counts, dtype=np.int64))
