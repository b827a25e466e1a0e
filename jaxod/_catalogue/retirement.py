"""Give up what a lasting catalogue will not see again: fallen objects, long-lost ones, and stale candidates."""

import numpy as np
import pandas as pd

from jaxod._association.growth import HORIZON
from jaxod._catalogue.batch import LONGEST_MEMORY
from jaxod._catalogue.catalogue import Catalogue
from jaxod._dynamics.constants import DAY
from jaxod._measurements.time import seconds_of

_LONGEST_ABSENCE = 120 * DAY  # longer than the Sun takes to go round most planes, so no season hides an object so long
_LEAST_WAIT = 2 * DAY  # after a predicted re-entry; or else as long again as it was predicted ahead


def retire(catalogue: Catalogue) -> None:
    objects, candidates = catalogue.objects, catalogue.candidates
    last, reentry = seconds_of(objects["epoch"]), seconds_of(objects["reentry"])
    now = last.max(initial=-np.inf)
    gone = (now > reentry + np.maximum(reentry - last, _LEAST_WAIT)) | (now > last + _LONGEST_ABSENCE)
    catalogue.objects = objects.assign(change=objects["change"].mask(gone, "retired"))
    epoch = pd.Series(catalogue.epoch, catalogue.tracks["track"])
    ages = now - np.array([epoch[candidates[end]] for end in ("track_1", "track_2")])
    catalogue.candidates = candidates[(ages.min(axis=0) < HORIZON) & (ages.max(axis=0) < LONGEST_MEMORY)]
