"""Which of a result's tracks its report counts, and which it lists. The page must not grow with the history."""

from typing import NamedTuple

import numpy as np

from jaxod._dataframes import places
from jaxod._numerics.ragged import Flags, Floats, Indices, rank_within
from jaxod._report.packing import page_times
from jaxod._results.residuals import Moments
from jaxod._tables import Linkage

_EARLIER_TRACKS = 10_000  # shared among the objects
_FEWEST_OF_EACH = 8
_EARLIER_LOOSE_TRACKS = 1_000


class Scope(NamedTuple):
    """Each field has a value for each of the result's tracks."""

    counted: Flags  # in the report's figures: the latest run's if that carried on from another, and else all
    listed: Flags  # the latest run's, and each object's last few before those
    owner: Indices  # the row of its object, or -1
    epoch: Floats  # as `page_times`
    moments: Moments

    @classmethod
    def of(cls, linkage: Linkage) -> "Scope":
        tracks, every = linkage.tracks, np.ones(len(linkage.tracks), bool)
        latest = (tracks["run"] == linkage.runs[-1].number).to_numpy() if linkage.runs else every
        owner, epoch = places(tracks["object"], linkage.objects["object"]), page_times(tracks["epoch"])
        listed, earlier = latest.copy(), np.flatnonzero(~latest)
        share = max(_EARLIER_TRACKS // max(len(linkage.objects), 1), _FEWEST_OF_EACH)
        most = np.where(owner[earlier] < 0, _EARLIER_LOOSE_TRACKS, share)
        listed[earlier] = rank_within(owner[earlier], -epoch[earlier]) < most
        return cls(latest if linkage.changes else every, listed, owner, epoch, Moments.by_track(linkage))
