"""Give up what a lasting catalogue will not see again: fallen objects, long-lost ones, and stale candidates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._association.growth import HORIZON
from jaxod._catalogue.batch import LONGEST_MEMORY
from jaxod._catalogue.catalogue import Catalogue
from jaxod._dynamics.constants import DAY
from jaxod._measurements.time import seconds_of

_LONGEST_ABSENCE = 120 * DAY  # longer than the Sun takes to go round most planes, so no season hides an object so long
_LEAST_WAIT = 2 * DAY  # after a predicted re-entry; or else as long again as it was predicted ahead


def retire(catalogue: Catalogue, earlier: pd.DataFrame | None) -> None:
    """Retire by the time of the objects that this run has seen. `earlier` are the objects as they were before it."""
    objects, candidates = catalogue.objects, catalogue.candidates
    last, reentry = seconds_of(objects["epoch"]), seconds_of(objects["reentry"])
    if earlier is None or not len(earlier) or not (seen := objects["change"].isin(["new", "updated"])).any():
        return
    now = np.median(last[seen])
    if (leap := now - seconds_of(earlier["epoch"]).max()) > LONGEST_MEMORY:
        catalogue.warnings.append(
            f"these tracks are {leap / DAY:,.0f} days later than any in the catalogue. If their dates are wrong, take "
            "this run back with jaxod undo, or the next such run will retire the objects that it does not see"
        )
        return
    gone = ~seen & ((now > reentry + np.maximum(reentry - last, _LEAST_WAIT)) | (now > last + _LONGEST_ABSENCE))
    if len(names := objects.index[gone & (objects["change"] != "retired")]):
        note = f"{len(names):,} of the objects were retired, as fallen or long lost; the first is {names[0]}"
        catalogue.observations = replace(catalogue.observations, notes=(*catalogue.observations.notes, note))
    catalogue.objects = objects.assign(change=objects["change"].mask(gone, "retired"))
    epoch = pd.Series(catalogue.epoch, catalogue.tracks["track"])
    ages = now - np.array([epoch[candidates[end]] for end in ("track_1", "track_2")])
    catalogue.candidates = candidates[(ages.min(axis=0) < HORIZON) & (ages.max(axis=0) < LONGEST_MEMORY)]
