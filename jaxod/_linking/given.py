"""The smoother for groups of tracks that a user says are one object, with the estimate at an epoch of their choice."""

from dataclasses import replace

import numpy as np

from jaxod._association.groups import Groups
from jaxod._estimation.fit import fit
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Evidence
from jaxod._estimation.trajectory import Hypotheses, Reference, Trajectories
from jaxod._linking.fitter import coefficients_for, hypotheses_of
from jaxod._numerics.ragged import concatenate, rank_within, take
from jaxod._tracks.track import Track

_SAME_INSTANT = 1e-3  # s


def smooth_groups(groups: Groups, tracks: Track, evidence: Evidence, model: Model) -> Trajectories:
    """Each estimate is at the epoch of its group's arc, which gets a bare node unless a track is there.

    Nothing is tested. Two tracks cannot show a manoeuvre or an outlier, so only larger groups may have those.
    """
    (runs, members, reference), arcs = hypotheses_of(groups, tracks, model), groups.fit.orbit
    bare = np.flatnonzero(runs.reduce(np.minimum, np.abs(reference.epoch - arcs.epoch[runs.owner])) > _SAME_INSTANT)
    there = take(arcs, bare)
    added = (
        bare,
        np.full(len(bare), -1),
        Reference(there.epoch, there.sense, there.parameters[:, :6], coefficients_for(there, model)),
    )
    hypotheses = Hypotheses.of(*concatenate([(runs.owner, members, reference), added]))
    owner, epoch = hypotheses.runs.owner, hypotheses.reference.epoch
    reported = np.flatnonzero(rank_within(owner, np.abs(epoch - arcs.epoch[owner])) == 0) - hypotheses.runs.starts
    return fit(hypotheses, evidence, replace(model, uncertainties=()), groups.sizes > 2, reported=reported)
