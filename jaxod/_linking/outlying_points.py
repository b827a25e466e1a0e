"""Outliers that only an orbit can show: in a long pass whose points are more precise than its own arc."""

from dataclasses import replace

import numpy as np

from jaxod._estimation.events import count_manoeuvres
from jaxod._estimation.trajectory import Trajectories
from jaxod._linking.fitter import Fitter
from jaxod._numerics.ragged import rank_within

_OUTLIER_SCORE = 6.0  # times a point's noise, or its pass's median residual if that is more
_FEWEST_POINTS = 5


def without_outlying_points(objects: Trajectories, fitter: Fitter) -> tuple[Trajectories, Fitter]:
    """The objects, fitted again where they had such points; and the fitter, in which those have no weight."""
    points = fitter.evidence.points
    unscreened = np.pad(
        ~fitter.tracks.screened & (points.runs.sizes >= _FEWEST_POINTS), (0, len(fitter.evidence.known.epoch))
    )
    if not (suspect := objects.any(unscreened[objects.members])).any():
        return objects, fitter
    some = objects.select(suspect)
    runs, rows = points.runs.select(tracks := some.members[fitter.evidence.is_track(some.members)])
    score = np.nan_to_num(np.abs(fitter.residuals(some, fitter.model.coefficients)[0][:, 0]) * points.weights[rows, 0])
    median = score[rank_within(runs.owner, score) == runs.sizes[runs.owner] // 2]
    outlying = unscreened[tracks][runs.owner] & (score > _OUTLIER_SCORE * np.maximum(median, 1.0)[runs.owner])
    if not outlying.any():
        return objects, fitter
    weights = points.weights.copy()
    weights[rows[outlying]] = 0
    fitter = replace(fitter, evidence=fitter.evidence._replace(points=points._replace(weights=weights)))
    affected = objects.any(np.isin(objects.members, tracks[runs.owner[outlying]]))
    eventful = objects.any((count_manoeuvres(objects.nodes.assumed) > 0) | objects.nodes.assumed.outlier)
    refitted = fitter.fit(objects.hypotheses.select(affected), eventful[affected])
    return Trajectories.merge([objects.select(~affected), refitted], affected), fitter
