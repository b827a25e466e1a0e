"""A result's totals. They also count what lies in a catalogue's history, or outside an excerpt, and is not at hand."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._dataframes import optional_text
from jaxod._tables import Linkage

_SUMS = ["tracks", "ranges", "squares"]
_ENDS = ["first_epoch", "epoch"]


class Tallies(NamedTuple):
    objects: pd.DataFrame  # by name: its tracks, the ranges used and their squared residuals, its first and last epoch
    linked_tracks: pd.Series  # by station
    pieces: pd.Series  # by breakup

    @classmethod
    def none(cls) -> "Tallies":
        objects = pd.DataFrame(dict.fromkeys(_SUMS, np.zeros(0)) | dict.fromkeys(_ENDS, pd.array([], "str")))
        nothing = pd.Series([], pd.Index([], dtype="str"), float)
        return cls(objects.set_axis(nothing.index), nothing, nothing)

    @classmethod
    def of_rows(cls, tracks: pd.DataFrame, residuals: pd.DataFrame, objects: pd.DataFrame) -> "Tallies":
        linked = tracks[tracks["object"] != ""]
        epochs = linked.sort_values("epoch").groupby("object")["epoch"]
        squares = (residuals["range_m"] ** 2).where(residuals["used"].astype(bool)).groupby(residuals["object"])
        sums = {"tracks": epochs.size(), "ranges": squares.count(), "squares": squares.sum()}
        of_objects = pd.DataFrame(sums).fillna(0).assign(first_epoch=epochs.first(), epoch=epochs.last())
        return cls(of_objects, linked["station"].value_counts(), optional_text(objects, "breakup").value_counts())

    @classmethod
    def beyond(cls, result: Linkage) -> "Tallies":
        """What the result's totals count besides its own rows."""
        if "ranges" not in result.objects:  # the earlier releases always had all the rows
            return cls.none()
        own, stated = cls.of_rows(result.tracks, result.residuals, result.objects), result.objects.set_index("object")
        at_hand = own.objects.reindex(stated.index)
        stated["squares"] = (stated["ranges"] * stated["range_rms_m"] ** 2).fillna(0)
        objects = (stated[_SUMS] - at_hand[_SUMS].fillna(0)).clip(lower=0)
        # An end that is at hand may yet be rejected.
        objects = objects.assign(
            **{end: stated[end].mask(stated[end].str[:19] == at_hand[end].str[:19]) for end in _ENDS}
        )
        return cls(
            objects[objects["tracks"] > 0],
            result.radars.set_index("station")["linked_tracks"].sub(own.linked_tracks, fill_value=0).clip(lower=0),
            result.breakups.set_index("breakup")["pieces"].sub(own.pieces, fill_value=0).clip(lower=0),
        )

    def plus(self, other: "Tallies") -> "Tallies":
        objects = _by_name(pd.concat([self.objects, other.objects])) if len(other.objects) else self.objects
        return Tallies(objects, *(own.add(more, fill_value=0) for own, more in zip(self[1:], other[1:], strict=True)))

    def merged(self, heirs: dict[str, str]) -> "Tallies":
        return self._replace(objects=_by_name(self.objects.rename(index=heirs)))


def _by_name(objects: pd.DataFrame) -> pd.DataFrame:
    # Sorting first is far quicker than the least or the greatest text of each group.
    first, last = (objects[end].dropna().sort_values().groupby(level=0) for end in _ENDS)
    return objects[_SUMS].groupby(level=0).sum().assign(first_epoch=first.first(), epoch=last.last())
