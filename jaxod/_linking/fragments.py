"""Tell the fragments of a breakup apart.

Two fragments of nearly one period can be mixed so that both mixtures fit an arc. The smoother can tell, if it is
shown the rival groups as well. In the thick of the cloud it also needs to know that a fragment leads back to the
breakup.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxod._arcs.orbit import Orbit
from jaxod._association.association import rival_groups
from jaxod._association.resolution import FEWEST_PASSES, SURE_PASSES, clear_winners
from jaxod._estimation.trajectory import Hypotheses, Trajectories
from jaxod._linking.breakups import Breakup, in_clouds, log_odds_as_pieces, log_odds_of_origin
from jaxod._linking.fitter import Fitter, hypotheses_of
from jaxod._linking.selection import Proposals, accept, without
from jaxod._numerics.ragged import Flags, Floats, Indices, take
from jaxod._numerics.statistics import chi2_limit

_DOUBTED = 0.02  # the share of true fragments whose χ² has them looked at again
_MOST_ROUNDS = 3


def trace_to_origin(objects: Trajectories, event: Breakup, fitter: Fitter) -> Trajectories:
    """The objects, with the fragments that the free tracks and those of doubtful fragments clearly make.

    Clusters and crowds take part too, since the breakup's place serves each fragment as one more pass.
    """
    # Burns can join a few fragments' tracks into an orbit that leads nowhere near the breakup.
    doubted = _doubtful(objects, [event]) | ((objects.runs.sizes <= SURE_PASSES) & ~_fit_plainly(objects))
    later, found = fitter.tracks.epoch > event.time, fitter.none()
    later[objects.members[~doubted[objects.runs.owner]]] = False
    for _ in range(_MOST_ROUNDS):
        rows = np.setdiff1d(np.flatnonzero(later), found.members)
        rivals = _rivals(rows, rows, fitter, partial(log_odds_of_origin, event))
        if not len(rivals.runs):
            break
        fitted = fitter.fit(rivals, may_manoeuvre=False)
        log_odds = fitted.fits.log_odds + log_odds_as_pieces(event, fitted, fitter.model)
        fitted, log_odds = fitted.select(sound := fitted.fits.sound & np.isfinite(log_odds)), log_odds[sound]
        clear = ~fitted.any(~clear_winners(fitted.members, log_odds[fitted.runs.owner], fitter.model.settings))
        if not clear.any():
            break
        # The fit may leave a track out, and three passes of close neighbours can fit one orbit by chance.
        proposals = Proposals(fitted.hypotheses.select(clear), may_manoeuvre=False, fewest_passes=FEWEST_PASSES + 1)
        if not len((selection := accept(found, proposals, fitter)).winners):
            break
        found = selection.objects
    if not len(found.runs):
        return objects
    return Trajectories.join([without(objects, np.isin(objects.members, found.members), fitter), found])


def regroup_fragments(objects: Trajectories, breakups: list[Breakup], barred: Flags, fitter: Fitter) -> Trajectories:
    """The objects, once the doubtful fragments have competed with other groups of their tracks and the free ones.

    The `barred` tracks take no part.
    """
    doubted = _doubtful(objects, breakups) & ~objects.any(barred[objects.members])
    released = objects.members[doubted[objects.runs.owner]]
    # A group can take in a neighbour's track, and so lose. It grows rightly once the neighbour has won that track.
    for _ in range(_MOST_ROUNDS):
        others, before = objects.select(~doubted), objects.hypotheses.select(doubted)
        if np.isin(released, others.members).all():
            break
        rows = np.setdiff1d(np.flatnonzero(~barred), others.members)
        every = Hypotheses.join([before, _rivals(rows, released, fitter)])
        selection = accept(others, Proposals(every, np.arange(len(every.runs)) < len(before.runs)), fitter)
        objects = selection.objects
        if (selection.winners < len(before.runs)).all():
            break
        doubted = (objects.runs.sizes < SURE_PASSES) | ~_fit_plainly(objects)
        doubted[: len(others.runs)] = False
    return objects


def _doubtful(objects: Trajectories, breakups: list[Breakup]) -> Flags:
    """The fragments that miss their breakup's place, or do not fit plainly."""
    meets = objects.any(np.isin(objects.members, [track for event in breakups for track in event.pieces]))
    return in_clouds(objects, breakups) & ~(meets & _fit_plainly(objects))


def _rivals(
    rows: Indices, released: Indices, fitter: Fitter, log_prior: Callable[[Orbit], Floats] | None = None
) -> Hypotheses:
    """Groups of the tracks in `rows`, each with a `released` one."""
    if len(rows) <= FEWEST_PASSES:
        return fitter.none().hypotheses
    tracks = take(fitter.tracks, rows)
    groups = rival_groups(tracks, fitter.model.dynamics.search, fitter.workers, log_prior)
    groups = groups.select(groups.runs.reduce(np.logical_or, np.isin(rows[groups.members], released)))
    rivals = hypotheses_of(groups, tracks.tracks, fitter.model)
    return rivals._replace(members=rows[rivals.members])


def _fit_plainly(objects: Trajectories) -> Flags:
    """Those that fit well with neither a manoeuvre nor an outlier."""
    events, fits = objects.nodes.events, objects.fits
    eventful = np.isfinite(events.burn[:, 0]) | np.isfinite(events.switch_time) | objects.nodes.assumed.outlier
    return ~objects.any(eventful) & (fits.chi2 < chi2_limit(np.maximum(fits.dof, 1), _DOUBTED))
