"""What an earlier run's fit says of the tracks that are fitted again.

The search for events starts from its assumptions, and need not find them again. It also saw tracks beyond the span
that is fitted now, so it is the better judge at that span's ends.
"""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.constants import DAY
from jaxod._estimation.model import THRUST_STATE
from jaxod._estimation.process import Manoeuvres
from jaxod._estimation.scoring import BURNS, THRUST_CHANGE, UNSEEN_BURN
from jaxod._estimation.trajectory import Assumptions, Trajectories
from jaxod._numerics.ragged import Flags, Indices, Runs, copy, put, take

_SETTLING_TRACKS = 3  # an event with fewer tracks since is sought afresh, as new ones may show it to be another
_CLEAR = 3.0  # standard deviations


class EarlierFit(NamedTuple):
    """A row for each track of the batch."""

    assumed: Assumptions
    fitted: Flags  # the track was part of its object's last fit
    settled: Flags  # and so were enough later ones
    driven: Flags  # its object was clearly under thrust
    previous: Indices  # the track before it in that fit, or -1
    owner: Indices  # its object, or -1
    has_past: Flags  # its object has an earlier track, which need not be in the batch
    has_future: Flags  # likewise, a later one

    @classmethod
    def of(cls, objects: Trajectories, node: Indices) -> "EarlierFit":
        """For tracks that are these nodes of the objects, or -1. There must be an object."""
        (runs, _, nodes, _), track = objects, np.full(len(objects.members) + 1, -1)
        track[node] = np.arange(len(node))
        has_past = (node >= 0) & (node > runs.starts[runs.owner[node]])
        has_future = (node >= 0) & (node < runs.lasts[runs.owner[node]])
        previous = np.where(has_past, track[node - 1], -1)
        assumed, fitted = take(nodes.assumed, node), (node >= 0) & nodes.current[node]
        # The room for burns that may not show yet is given again to those objects that still need it.
        unseen = UNSEEN_BURN**2 * (nodes.smoothed.epoch[node] - nodes.smoothed.epoch[node - 1]) / DAY
        found = np.sqrt(np.fmax(assumed.manoeuvres.burn_along**2 - unseen, BURNS[0, 0] ** 2))
        assumed.manoeuvres.burn_along[:] = found * np.isfinite(nodes.events.burn_times[node, 0])
        assumed.manoeuvres.thrust_stop[:] = 0
        driven = np.abs(nodes.smoothed.coefficients[node, 0]) > _CLEAR * nodes.sigma[node, THRUST_STATE]
        settled = fitted & (runs.lasts[runs.owner[node]] - node + 1 >= _SETTLING_TRACKS)
        owner = np.where(node >= 0, runs.owner[node], -1)
        return cls(assumed, fitted, settled, driven, previous, owner, has_past, has_future)

    def start(self, runs: Runs, members: Indices, passive: Assumptions, allowed: Flags) -> tuple[Assumptions, Flags]:
        """The assumptions from which the search for events starts, and the nodes whose events are settled.

        A hypothesis that is not `allowed` events starts from the `passive` ones.
        """
        own, is_first = take(self, members.clip(0, len(self.fitted) - 1)), np.diff(runs.owner, prepend=-1) > 0
        fitted, start = own.fitted & (members >= 0) & (members < len(self.fitted)) & allowed[runs.owner], copy(passive)
        nothing_new = runs.reduce(np.logical_and, fitted)[runs.owner]
        settled = fitted & (own.settled | nothing_new) & (is_first | (own.previous == np.roll(members, 1)))
        put(start[2:], settled, take(own.assumed[2:], settled))
        put(start.manoeuvres, is_first, Manoeuvres(0.0, 0.0, THRUST_CHANGE * (settled & own.driven)[is_first], 0.0))
        # Only the load of the thrust differs from node to node.
        latest = runs.reduce(np.maximum, np.where(fitted, np.arange(len(members)), -1))[runs.owner]
        rows = np.flatnonzero(latest >= 0)
        _, sigma, load = take(own.assumed.priors, latest[rows])
        # A force that is new, or is estimated in only one of the two fits, starts afresh.
        alike = (load > 0) & ((sigma > 0) == (start.priors.sigma[rows] > 0))
        start.priors.sigma[rows] = np.where(alike, sigma, start.priors.sigma[rows])
        start.priors.load[rows] = np.where(alike, load, start.priors.load[rows])
        start.priors.load[fitted, 0] = own.assumed.priors.load[fitted, 0]
        return start, settled & ~is_first

    def poached(self, runs: Runs, members: Indices) -> Flags:
        """The nodes at which hypotheses hold a settled track or two of an object, but not the rest of its tracks.

        The first track of a fit has nothing before it, so its own object holds it less firmly than it did.
        """
        rows = np.flatnonzero((members < len(self.owner)) & (self.owner[members.clip(max=len(self.owner) - 1)] >= 0))
        owner, totals = self.owner[members[rows]], np.bincount(self.owner + 1)[1:]
        _, kin, counts = np.unique(runs.owner[rows] * len(totals) + owner, return_inverse=True, return_counts=True)
        poached, few = np.zeros(len(members), bool), counts[kin] < np.minimum(_SETTLING_TRACKS, totals[owner] / 2)
        poached[rows] = few & self.settled[members[rows]]
        return poached & (runs.sum(1 * ~poached) > 0)[runs.owner]
