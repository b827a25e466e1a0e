"""What a screening found, and what it looked at."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

LEAST_PROBABILITY = 1e-7  # an approach outside the gate is listed from this
OLDEST_DAYS = 60  # from an epoch to the start; an older orbit is left out
KEY = ["object_1", "object_2", "time"]

# Of an approach. Where several apply, it has the last.
STATUSES = {
    "ok": "The usual integral holds.",
    "curved": "The error along an orbit is so long that its curve matters. The probability follows that curve.",
    "thrust": "An object is under thrust. The probability holds only if that thrust goes on as it was.",
    "slow": "The encounter lasts too long for the integral to hold, so there is no probability.",
    "poorly_known": "An orbit is too uncertain, or its object is lost or flagged, so there is no probability.",
    "no_covariance": "An ephemeris has no covariance at that time, so there is no probability.",
}
# Of an object. Those in `LEFT_OUT` were not screened at all.
OBJECT_STATUSES = {
    "screened": "It was screened over the whole span.",
    "distance_only": "For some or all of the span it has no usable covariance, and only its distances were screened.",
    "partial": "Its ephemeris covers only a part of the span.",
    "reentry": "It comes down within the span, and was screened until then.",
    "down": "It came down before the span.",
    "stale": f"Its epoch is more than {OLDEST_DAYS} days from the start.",
    "outside": "Its ephemeris covers none of the span.",
    "replaced": "An ephemeris of the same object was screened in its place.",
}
NEGLIGIBLE = 1e-10  # a probability; no orbit's errors are Gaussian so far out
LEFT_OUT = ("down", "stale", "outside", "replaced")


class Encounters(NamedTuple):
    """What a message needs besides a row of `approaches`. The second axis is for the two objects."""

    keys: pd.MultiIndex  # the `KEY` of each approach, since a user may sort or filter the table
    objects: NDArray[np.int64]  # rows of `objects`
    states: NDArray[np.float64]  # in GCRF
    covariances: NDArray[np.float64]  # on each object's RTN axes, in km and s, without the density's common error
    is_curved: NDArray[np.bool_]  # one for each approach: the usual integral would give another probability


@dataclass(frozen=True)
class Screening:
    """The close approaches of a span, and the record of what was screened.

    Attributes:
        approaches: a row for each, in order of time: `object_1`, `object_2`, `time`, `status`; `miss_km` and its parts
            `radial_km`, `transverse_km` and `normal_km`; `speed_km_s`, `probability`, `max_probability`; the combined
            `radius_m`; and the encounter plane on the axes of its ellipse: `miss_major_km`, `miss_minor_km`,
            `sigma_major_km` and `sigma_minor_km`.
        objects: a row for every `object`, screened or not: its `status`, the `ephemeris` file if it came as one,
            whether it was `chosen`, its `radius_m`, `designator`, `catalogue_number`, and whether it `manoeuvres`.
        docked: `object_1`, `object_2`, and the `earliest` and `latest` times at which they were found to move as one.
        start, end: of the span, in UTC.
        within_km: the gate. Every approach within it is listed.
        least_probability: so is every approach with this probability or more.
        unscreened_candidates: the count of the result's candidates, which are not objects and are never screened.
        warnings: what the run warned of, in sentences.
        encounters: private; the states and covariances behind `approaches`.
    """

    approaches: pd.DataFrame
    objects: pd.DataFrame
    docked: pd.DataFrame
    start: str
    end: str
    within_km: float
    least_probability: float = LEAST_PROBABILITY
    unscreened_candidates: int = 0
    warnings: tuple[str, ...] = ()
    encounters: Encounters | None = field(default=None, repr=False)
