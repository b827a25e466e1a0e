"""One trajectory for each name, from the fits of several runs."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxod._estimation.trajectory import Trajectories
from jaxod._numerics.ragged import Floats, Runs, rank_within, take

Names = NDArray[np.object_]  # of objects; an empty one stands for none


def spliced(every: Trajectories, names: Names, merit: Floats, owners: Names) -> tuple[Trajectories, Names]:
    """For each name that has tracks: the fit of the greatest `merit`, and a node for as many tracks as have one.

    Members are tracks, whose objects are `owners`, or else -1. Where several fits have a track, its node is from the
    chosen one, or else from the last.
    """
    distinct = pd.Index(np.intersect1d(pd.unique(names), pd.unique(owners)), dtype=object)
    of_fit, (runs, members, nodes, fits) = distinct.get_indexer(names), every
    chosen = (rank_within(of_fit, -merit) == 0) & (of_fit >= 0)
    current = nodes.current & chosen[runs.owner]
    owner = np.where(members < 0, np.where(chosen, of_fit, -1)[runs.owner], distinct.get_indexer(owners)[members])
    rows = np.flatnonzero(
        (owner >= 0) & ((members < 0) | (rank_within(members, -runs.owner - len(runs) * current) == 0))
    )
    rows = rows[np.lexsort((members[rows], nodes.smoothed.epoch[rows], owner[rows]))]
    present, sizes = np.unique(owner[rows], return_counts=True)
    fits = take(fits, np.flatnonzero(chosen)[np.argsort(of_fit[chosen])][present])
    nodes = nodes._replace(current=current & (owner == of_fit[runs.owner]))
    if not np.array_equal(rows, np.arange(len(members))):  # the nodes of a large sky take seconds to copy
        nodes = take(nodes, rows)
    return Trajectories(Runs(sizes), members[rows], nodes, fits), distinct.to_numpy(object)[present]
