"""Undo mixtures among the fragments of a breakup.

Two fragments of nearly one period can be mixed so that both mixtures fit an arc. The smoother can tell, if it is
shown the rival groups as well.
"""

import numpy as np

from jaxod._association.association import rival_groups
from jaxod._association.resolution import SURE_PASSES
from jaxod._estimation.trajectory import Hypotheses, Trajectories
from jaxod._linking.breakups import Breakup, in_clouds
from jaxod._linking.fitter import Fitter, hypotheses_of
from jaxod._linking.selection import Proposals, accept
from jaxod._numerics.ragged import Flags, Indices, take
from jaxod._numerics.statistics import chi2_limit

_DOUBTED = 0.02  # the share of true fragments whose χ² has them looked at again
_MOST_ROUNDS = 3


def regroup_fragments(objects: Trajectories, breakups: list[Breakup], barred: Flags, fitter: Fitter) -> Trajectories:
    """The objects, once the doubtful fragments have competed with other groups of their tracks and the free ones.

    The `barred` tracks take no part.
    """
    meets = objects.any(np.isin(objects.members, [track for event in breakups for track in event.pieces]))
    doubted = in_clouds(objects, breakups) & ~(meets & _fit_plainly(objects)) & ~objects.any(barred[objects.members])
    released = objects.members[doubted[objects.runs.owner]]
    # A group can take in a neighbour's track, and so lose. It grows rightly once the neighbour has won that track.
    for _ in range(_MOST_ROUNDS):
        others, before = objects.select(~doubted), objects.hypotheses.select(doubted)
        if np.isin(released, others.members).all():
            break
        every = Hypotheses.join([before, _rivals(others, released, barred, fitter)])
        selection = accept(others, Proposals(every, np.arange(len(every.runs)) < len(before.runs)), fitter)
        objects = selection.objects
        if (selection.winners < len(before.runs)).all():
            break
        doubted = (objects.runs.sizes < SURE_PASSES) | ~_fit_plainly(objects)
        doubted[: len(others.runs)] = False
    return objects


def _rivals(others: Trajectories, released: Indices, barred: Flags, fitter: Fitter) -> Hypotheses:
    """Groups of the tracks that the `others` leave, each with a `released` one."""
    rows = np.setdiff1d(np.flatnonzero(~barred), others.members)
    tracks = take(fitter.tracks, rows)
    groups = rival_groups(tracks, fitter.model.dynamics.search, fitter.workers)
    groups = groups.select(groups.runs.reduce(np.logical_or, np.isin(rows[groups.members], released)))
    rivals = hypotheses_of(groups, tracks.tracks, fitter.model)
    return rivals._replace(members=rows[rivals.members])


def _fit_plainly(objects: Trajectories) -> Flags:
    """Those that fit well with neither a manoeuvre nor an outlier."""
    events, fits = objects.nodes.events, objects.fits
    eventful = np.isfinite(events.burn[:, 0]) | np.isfinite(events.switch_time) | objects.nodes.assumed.outlier
    return ~objects.any(eventful) & (fits.chi2 < chi2_limit(np.maximum(fits.dof, 1), _DOUBTED))
