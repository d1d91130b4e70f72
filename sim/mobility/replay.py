"""The SimPy process that moves users as a session log or a trace of positions has recorded them."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from sim.mobility.base import refuse_size
from sim.mobility.records import Fixes, StayIndex, Stays
from sim.world.clock import Process
from sim.world.moves import ABSENT, Moves, by_time
from sim.world.users.crowd import Crowd
from solver import InputError
from solver.base import Floats, Integers, suggest

__all__ = ["Stays", "replay"]


def replay(crowd: Crowd, names: Sequence[str], stays: Stays, source: str, fixes: Fixes | None = None) -> Process:
    """Move the crowd's users through recorded stays.

    Args:
        crowd: The population's users.
        names: The name of each user number in `stays`.
        stays: Who was in which zone, from when to when.
        source: The file's name, for messages.
        fixes: The positions, if the stays come from a trace of positions and not from a session log.
    """
    refuse_size(crowd, source)
    all_ids = _ids(names)
    _name_users(crowd, names, all_ids)
    if fixes is not None:
        records = StayIndex(fixes.stays, all_ids)
        crowd.positions.track = lambda _, ids, times: records.position(fixes, ids, times)
    if early := int((stays.end <= 0).sum()):
        crowd.inputs.warn(f"{source}: {early:,} of {len(stays.end):,} stays end before the run starts.")
    kept = (stays.end > np.maximum(stays.start, 0)) & (stays.start < crowd.duration)
    user, start, end, zone = stays = Stays._make(column[kept] for column in stays)
    if not len(user):
        return
    joined = stays.joined()
    if fixes is None and (joined & (zone != np.roll(zone, 1))).any():
        crowd.overrides.roaming_since = StayIndex(stays, all_ids).roaming_since

    first = np.append(True, user[1:] != user[:-1])
    ids, owner = all_ids[user[first]], np.cumsum(first) - 1
    # A user with a process of its own keeps its slot, because the process holds on to it.
    released = np.full(len(ids), np.inf) if crowd.has_processes else end[np.roll(first, -1)]
    slot = _share_slots(start[first], released, ids)
    crowd.populate(int(slot.max()) + 1)
    if crowd.has_processes:
        crowd.admit(slot, ids, start[first])

    # Leavers are listed first, so that at one instant they free their slots before others take them.
    leaves = ~np.roll(joined, -1)
    gone = np.full(leaves.sum(), ABSENT)
    time = np.append(end[leaves], start)
    order = by_time(time, np.arange(len(time)))
    time, owner = time[order], np.append(owner[leaves], owner)[order]
    before = np.append(gone, np.where(joined, np.roll(zone, 1), ABSENT))[order].astype(np.int32)
    moves = Moves(time, slot[owner], ids[owner], before, np.append(gone, zone)[order].astype(np.int32))
    comes = np.append(gone == 0, first)[order]
    done = 0
    while True:
        due = slice(done, done := int(time.searchsorted(crowd.env.now, "right")))
        if due.start < done:
            batch, new = moves.take(due), comes[due]
            if new.any():
                crowd.admit(batch.slot[new], batch.id[new], batch.time[new])
            crowd.apply(batch)
        yield crowd.next_look()


def _name_users(crowd: Crowd, names: Sequence[str], all_ids: Integers) -> None:
    """Let the crowd translate between the names in the file and the users' ids, for tracing single users."""

    @cache
    def name_of() -> dict[int, str]:
        return dict(zip(all_ids.tolist(), names, strict=True))

    crowd.identify = lambda chosen: _ids(_known(chosen, names))
    crowd.names = lambda ids: [name_of()[each] for each in ids.tolist()]


def _ids(names: Sequence[str]) -> Integers:
    """Hash the users' names to ids, so that a user's random numbers do not depend on the order of the file's rows."""
    return pd.util.hash_array(np.array(names, object), categorize=False).view(np.int64)


def _known(chosen: Sequence[str], names: Sequence[str]) -> Sequence[str]:
    for name in chosen:
        if name not in names:
            raise InputError(f"no user is called {name!r}. {suggest(name, names[:10_000])}")
    return chosen


def _share_slots(start: Floats, end: Floats, ids: Integers) -> Integers:
    """Assign a slot to each user who is present from `start` to `end`, using as few slots as possible."""
    coming, going = by_time(start, ids), by_time(end, ids)
    left = np.searchsorted(end[going], start[coming], "right")
    needed = int((np.arange(1, len(ids) + 1) - left).max())
    # The first to come get new slots. After them, the n-th to come inherits from the n-th to go.
    donor, slot = np.arange(len(ids)), np.zeros(len(ids), int)
    donor[coming[needed:]], slot[coming[:needed]] = going[: len(ids) - needed], np.arange(needed)
    while ((further := donor[donor]) != donor).any():
        donor = further
    return slot[donor]
