"""The transition probabilities of the Markov mobility model, from the zones' neighbours or a table of flows."""

import numpy as np

from sim.readers import FlowsFile
from sim.world.kernels.markov_walk import ANYWHERE, EVEN, WEIGHTED, Jumps
from sim.world.users.crowd import Crowd
from solver import InputError
from solver.base import Floats, Integers


def read_flows(file: FlowsFile, crowd: Crowd) -> tuple[Integers, Floats]:
    """Return the distinct (origin, destination) pairs of a table, sorted, and the total flow of each."""
    data, zones = crowd.inputs.read(file), len(crowd.geography)
    keys = data.origin.index(crowd.geography.names) * zones + data.destination.index(crowd.geography.names)
    keys, pair = np.unique(keys[data.flow > 0], return_inverse=True)
    if not len(keys):
        raise InputError(f"{data.source}: every flow is 0; check the `flow` column")
    return np.column_stack(np.divmod(keys, zones)), np.bincount(pair, data.flow[data.flow > 0]).astype(float)


def without_traps(links: Integers, flows: Floats, crowd: Crowd) -> tuple[Integers, Floats]:
    """Drop the flows within small groups of zones that users could enter and never leave, with a warning.

    A sample of trips has such absorbing groups by chance, and in the long run all users would end up in them.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    zones, (origin, destination) = len(crowd.geography), links.T
    count, group = connected_components(
        csr_array((flows, links.T.astype(np.int32)), (zones, zones)), connection="strong"
    )
    share = np.bincount(group[origin], flows, count) / flows.sum()
    crossing = group[origin] != group[destination]
    closed = (share > 0) & ~np.isin(np.arange(count), group[origin[crossing]])
    # From a zone without flows users may go anywhere, so then every group can be entered.
    entered = np.isin(np.arange(count), group[destination[crossing]]) | (~np.isin(destination, origin)).any()
    traps = closed & entered
    small = traps & (share < min(0.05, share.max()))
    for chosen, outcome in ((small, "Their flows are left out"), (traps & ~small, "Everybody ends up there")):
        if len(held := np.flatnonzero(chosen[group])):
            name = crowd.geography.names[held[0]]
            crowd.inputs.warn(f"No flow leads out of {len(held):,} of the zones, such as {name!r}. {outcome}.")
    kept = ~small[group[origin]]
    return links[kept], flows[kept]


class Routes:
    """The jump chain: a user follows a link in proportion to its flow times the attraction of its destination.

    If `links` is None, all other zones are candidates. If `flows` is None, all links have equal flows. A zone that no
    flow leaves would trap all users in the end, so from there they go to any zone in proportion to that zone's outflow.
    """

    def __init__(self, links: Integers | None, flows: Floats | None, attraction: Floats) -> None:
        self._attraction, self._links, self._measured = attraction, links, flows is not None
        if links is not None:
            self._weights = attraction[links[:, 1]] * (1.0 if flows is None else flows)
            self._outflow = np.bincount(links[:, 0], self._weights, len(attraction)).astype(float)
            self._chances = self._weights / np.maximum(self._outflow[links[:, 0]], 1e-300)

    def jumps(self) -> Jumps:
        """Return the chain in the form that the compiled loop reads."""
        if self._links is None:
            none = np.empty(0, np.int64)
            return Jumps(ANYWHERE, self._attraction, np.cumsum(self._attraction), none, none, np.empty(0))
        even = len(self._links) and self._weights.min() == self._weights.max()
        return Jumps(
            kind=EVEN if even else WEIGHTED,
            weight=self._outflow,
            weight_ends=np.cumsum(self._outflow) if self._measured else np.zeros(1),
            first=np.searchsorted(self._links[:, 0], np.arange(len(self._attraction) + 1)),
            target=self._links[:, 1].astype(np.int64),
            ends=np.append(0.0, np.cumsum(self._chances)),
        )

    def stationary(self) -> Floats:
        """Return the stationary distribution over the zones, not normalised."""
        attraction = self._attraction
        if self._links is None or not self._measured:
            # Neighbours are mutual, so the chain is reversible and the answer is known.
            shares = attraction * (attraction.sum() - attraction if self._links is None else self._outflow)
            return shares if shares.any() else attraction if attraction.any() else np.ones(len(attraction))
        if not self._outflow.any():
            return np.ones(len(attraction))
        origin, destination = self._links.T
        shares = restart = self._outflow / self._outflow.sum()
        for _ in range(20_000):
            moved = np.bincount(destination, shares[origin] * self._chances, len(shares))
            moved += max(1 - moved.sum(), 0) * restart
            if np.abs(moved - shares).sum() < 1e-9:
                break
            shares = 0.5 * (shares + moved)
        return shares
