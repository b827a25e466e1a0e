"""Segments between nodes, and what gravity in full adds to them.

Each segment is integrated by itself, so the nodes need not lie on one orbit: burns, thrust or a storm may part them.
"""

import numpy as np

from jaxod._dynamics.forces import Forces
from jaxod._dynamics.segment import REVOLUTION, Path, Segment, coasted, segment
from jaxod._measurements.frames import to_gcrf
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats, Runs, take
from jaxod._propagation.almanac import skies
from jaxod._propagation.elements import mean_elements, osculating, wrapped
from jaxod._propagation.numerical import propagate

_LONGEST_STAGE = 6 * 3600.0  # s; over longer, an orbit under gravity alone would leave the path
_LONGEST_WAIT = 100.0  # s

_segment, coasting = Batched(segment), Batched(coasted)


def segments_between(
    start: Floats, end: Floats, epoch: Floats, seconds: Floats, sense: Floats, oblateness: Floats, forces: Forces
) -> Segment:
    """From mean elements at an `epoch` to others `seconds` later, under the analytic theory."""
    order = np.argsort(np.abs(seconds) * start[:, 0], kind="stable")  # a chunk waits for its longest lane
    sky = skies(epoch[order], seconds[order], to_gcrf(epoch[order]))
    return take(_segment(*take((start, end, sense, oblateness), order), sky, forces=forces), np.argsort(order))


def along(path: Path, seconds: Floats) -> tuple[Floats, Floats]:
    """`Path.at` for rows of paths, and the transition matrix to there."""
    elements, slopes = coasting(path.start, path.motion_rate, seconds, path.oblateness)
    return elements + path.miss_rate * seconds[:, None], slopes[:, :, :6]


def with_full_gravity(segments: Segment, epoch: Floats, sense: Floats) -> Segment:
    """With what the geopotential, the Sun and the Moon add to the theory, by integration along each path.

    A path is integrated in stages that all set out at once. What each gains on the theory is carried on to the end.
    """
    moving = np.flatnonzero(segments.seconds)
    runs = Runs(np.ceil(segments.seconds[moving] / _LONGEST_STAGE).astype(np.int64))
    row, done = moving[runs.owner], np.arange(len(runs.owner)) - runs.starts[runs.owner]
    path, epoch, sense, whole = take((segments.path, epoch, sense, segments.seconds), row)
    since, until = ((epoch + whole * (done + k) / runs.sizes[runs.owner]) - epoch for k in (0, 1))
    start, end, seconds = along(path, since)[0], along(path, until)[0], until - since

    # Gravity's periodic terms depend on the place, so each stage is aimed to end where the next begins.
    lead = wrapped(end - coasting(start, 0.0, seconds, 1.0)[0])[:, 5]
    start[:, 0] += lead * seconds / (seconds**2 + REVOLUTION**2)
    every = np.arange(len(row))
    states = propagate(epoch + since, osculating(start, sense), every, epoch + until)
    wait = np.nan_to_num(wrapped(end - mean_elements(states, sense))[:, 5] / end[:, 0])
    wait = (epoch + until + wait.clip(-_LONGEST_WAIT, _LONGEST_WAIT)) - (epoch + until)
    arrived = mean_elements(propagate(epoch + until, states, every, epoch + until + wait), sense)
    gained = wrapped(coasting(arrived, 0.0, -wait, 1.0)[0] - coasting(start, 0.0, seconds, 1.0)[0])

    defect, onward = segments.defect.copy(), along(path._replace(start=end), whole - until)[1]
    defect[moving] += runs.sum(np.einsum("nij,nj->ni", onward, gained))
    return segments._replace(defect=defect)
