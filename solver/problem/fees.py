"""Users' fees rewritten as the parts that the kernels evaluate.

A penalty π on what a user lacks of the rate g adds π·min(y, g) - π·g to its fee. That is still concave, and it falls
into two parts that can be served independently: the rates up to g, each worth π more, and those from g on.
Everything here is in rate and at level 1. Grouping applies the levels and efficiencies, which change more often.
"""

from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats, Integers, frozen
from solver.kernels import accounts
from solver.kernels.curves import pieces
from solver.kernels.curves.formulas import SHAPE
from solver.kernels.market import EXPONENTIAL, LINEAR, LOG, PIECE, POWER, QUADRATIC, TIERED
from solver.problem.checks import Mask, slope_changes
from solver.problem.curves import Curves, Tiers
from solver.problem.packing import curve_rows, tier_table

_TARIFF_BLOCKS = 64


class FeeParts(NamedTuple):
    """Parts of fee curves. Each runs from the rate `start` to `end`, and pays `bonus` more for every unit."""

    fee: Curves
    start: Floats
    end: Floats
    bonus: Floats


class PackedFees(NamedTuple):
    """The users' fees in the arrays that the kernels read, before levels and efficiencies are applied."""

    columns: Floats
    """A row per part: the `height`, `width` and `limit` of `kernels.curves.demand`."""
    penalised: Integers
    """The users that have a second part."""
    queue: Integers
    """The parts by block, linear ones by falling height. The parts of a block share a kind and a group."""
    ends: Integers
    """Where each block ends in the queue."""
    kinds: Integers
    groups: Integers
    tiers: Floats
    pieces: Floats
    terms: Floats
    """A row per user with its demand, fee at 0, guarantee and penalty, for `kernels.accounts`."""
    base: Floats
    """What each user pays, less its penalty, when it gets nothing. Empty if that is 0 for all."""
    plain: bool
    """Nobody has a guarantee, or a fee at 0."""


def pack_fees(
    fee: Curves, limit: Floats, group: Integers, guarantee: Floats, penalty: Floats, has_efficiencies: bool
) -> PackedFees:
    """Split fees into parts and sort those into blocks. `has_efficiencies` allows for efficiencies other than 1."""
    penalised = np.flatnonzero((guarantee > 0) & (penalty > 0))
    parts = _split(fee, limit, penalised, guarantee[penalised], penalty[penalised])
    columns = np.ones((len(parts.fee), 3))
    tiers = tier_table(parts.fee, columns[:, 0])
    with np.errstate(all="ignore"):
        parts = _cut_at_peaks(parts)
        kinds, table = _fill_columns(parts, has_efficiencies, columns)
        wanted = np.where(kinds == QUADRATIC, np.minimum(columns[:, 0] * columns[:, 1], columns[:, 2]), columns[:, 2])

    terms = np.empty((len(fee), 4))
    terms[:, accounts.WANTED_RATE] = wanted[: len(fee)]
    terms[penalised, accounts.WANTED_RATE] += wanted[len(fee) :]
    terms[:, accounts.FEE_AT_ZERO] = at_zero = fee.value(0.0)
    terms[:, accounts.GUARANTEE], terms[:, accounts.PENALTY] = guarantee, penalty
    base = at_zero - penalty * guarantee

    # The kernels are fastest on a run of users with one tariff, so each of a few tariffs gets its own blocks.
    key, tiered = np.append(group, group[penalised]) * (8 * _TARIFF_BLOCKS) + kinds, np.flatnonzero(kinds == TIERED)
    if len(tiered):
        key[tiered] += 8 * (np.unique(columns[tiered, 0], return_inverse=True)[1] % _TARIFF_BLOCKS)
    sizes = np.bincount(key)
    present = np.flatnonzero(sizes)
    ends = sizes[present].cumsum()
    queue = sort_linear_blocks(np.argsort(key, kind="stable").astype(np.int32), ends, present % 8, columns[:, 0])
    return PackedFees(
        columns=columns,
        penalised=penalised,
        queue=queue,
        ends=ends,
        kinds=present % 8,
        groups=present // (8 * _TARIFF_BLOCKS),
        tiers=tiers,
        pieces=table,
        terms=terms,
        base=base if base.any() else np.empty(0),
        plain=not (at_zero.any() or guarantee.any()),
    )


def sort_linear_blocks(queue: Integers, ends: Integers, kinds: Integers, heights: Floats) -> Integers:
    """The queue with each linear block in order of falling height, which grouping by zone preserves."""
    queue = queue.copy()
    for block in np.flatnonzero(kinds == LINEAR):
        parts = queue[ends[block - 1] if block else 0 : ends[block]]
        keys = -heights[parts]
        if (keys[1:] < keys[:-1]).any():
            parts[:] = parts[np.argsort(keys)]
    return frozen(queue)


def _split(fee: Curves, limit: Floats, penalised: Integers, guarantee: Floats, penalty: Floats) -> FeeParts:
    count = len(fee)
    start, bonus = np.zeros((2, count + len(penalised)))
    if not len(penalised):
        return FeeParts(fee, start, limit, bonus)
    start[penalised] = guarantee
    bonus[count:] = penalty
    return FeeParts(fee.take(np.append(np.arange(count), penalised)), start, np.append(limit, guarantee), bonus)


def _cut_at_peaks(parts: FeeParts) -> FeeParts:
    """End each part where more stops being worth anything. A quadratic's formula sees to that by itself."""
    fee, peak = parts.fee, np.full(len(parts.fee), np.inf)
    for kind, rows in fee.by_kind if parts.bonus.any() else ():
        # These kinds either rise for ever or fall from 0, and then only a bonus makes anything worth having.
        a, b, c = fee.parameters[:, rows]
        if kind == EXPONENTIAL:
            peak[rows] = np.where(a * b < 0, np.log(parts.bonus[rows] / -(a * b)) / b, np.inf)
        elif kind == LOG:
            peak[rows] = np.where(a * c < 0, -a / parts.bonus[rows] - b / c, np.inf)
        elif kind == POWER:
            peak[rows] = np.where((a < 0) & (b > 1), (parts.bonus[rows] / -(a * b)) ** (1 / (b - 1)), np.inf)
    for shape, rows in fee.by_shape:
        assert isinstance(shape, Tiers)
        paying = np.searchsorted(-shape.slopes, parts.bonus[rows] / fee.parameters[0, rows])
        peak[rows] = np.append(shape.starts, np.inf)[paying]
    return parts._replace(end=np.maximum(np.fmin(parts.end, peak), parts.start))


def _fill_columns(parts: FeeParts, has_efficiencies: bool, columns: Floats) -> tuple[Integers, Floats]:
    """Fill in the columns, of which the first holds the places of the tariffs. Gives the kinds and the pieces."""
    fee, kinds = parts.fee, parts.fee.kind.copy()
    height, width, size = columns.T
    size[:] = parts.end - parts.start
    first, last = fee.marginal(parts.start) + parts.bonus, fee.marginal(parts.end) + parts.bonus
    idle = ~(first > 0) | (size == 0)
    flat = idle | ((kinds < TIERED) & ((last >= first * (1 - 1e-15)) | ~slope_changes(fee)[1]))
    as_piece = ((kinds >= EXPONENTIAL) & (parts.bonus > 0)) | ((kinds >= POWER) & (parts.start > 0))
    as_piece = (as_piece | ((kinds == TIERED) & has_efficiencies)) & ~flat
    table = _pieces(parts, as_piece, height, np.where(first < np.inf, first, -last))

    for kind, rows in fee.by_kind:
        a, b, _ = fee.parameters[:, rows]
        if kind == QUADRATIC:
            height[rows], width[rows] = first[rows], -1 / b
            size[rows] = np.minimum(size[rows], np.where(flat[rows], np.inf, -2 * first[rows] / b))
        elif kind == EXPONENTIAL:
            height[rows], width[rows] = np.log(first[rows]), -1 / b
        elif kind == LOG:
            height[rows], width[rows] = -1 / first[rows], a
        elif kind == POWER:
            height[rows], width[rows] = np.log(a * b) + (b - 1) * np.log(size[rows]), 1 / (1 - b)
    kinds[as_piece], height[as_piece], width[as_piece] = PIECE, np.arange(len(table)), 1.0
    kinds[flat], height[flat], width[flat] = LINEAR, first[flat], 1.0
    height[idle] = size[idle] = 0.0
    return kinds, table


def _pieces(parts: FeeParts, chosen: Mask, places: Floats, bids: Floats) -> Floats:
    rows = np.flatnonzero(chosen)
    if not len(rows):
        return np.empty((0, pieces.COLUMNS))
    fee, start, end = parts.fee.take(rows), parts.start[rows], parts.end[rows]
    table = curve_rows(fee, pieces.COLUMNS)
    table[:, pieces.START], table[:, pieces.SIZE] = start, end - start
    table[:, pieces.BONUS], table[:, pieces.BID] = parts.bonus[rows], bids[rows]
    for shape, own in fee.by_shape:
        assert isinstance(shape, Tiers)
        table[own, SHAPE] = places[rows[own]] + np.searchsorted(shape.starts, start[own], "right") - 1
        table[own, pieces.LAST] = places[rows[own]] + np.searchsorted(shape.starts, end[own])
    return table
