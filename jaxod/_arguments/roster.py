"""The objects of a screening: a result's and the operators', which of them are chosen, and their radii."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxod._arguments.limits import require_within
from jaxod._dataframes import among, optional_text
from jaxod._designations import own_number
from jaxod._errors import InputError
from jaxod._formats.reading import Source, one_or_several, require_source, wrong_argument
from jaxod._formats.reading.dialect import File
from jaxod._formats.reading.findings import Findings, counted, listed, quoted
from jaxod._formats.reading.oem import read_ephemerides
from jaxod._formats.reading.radii import LARGEST_RADIUS_M, read_radii
from jaxod._formats.reading.values.names import is_placeholder, loosely
from jaxod._formats.writing.names import message_text
from jaxod._screening.supplied import Ephemeris
from jaxod._tables import Linkage

Radii: TypeAlias = Mapping[str | int, float] | Source | None
Chosen: TypeAlias = str | int | Sequence[str | int] | None

_DESIGNATOR = re.compile(r"(?:19|20)?(\d\d)-?(\d{3})-?([a-z]{1,3})")


def load_ephemerides(sources: File | Sequence[File] | None, findings: Findings) -> list[Ephemeris]:
    files = [] if sources is None else one_or_several(sources)
    for file in files:
        if not isinstance(file, str | PathLike):
            raise wrong_argument(file, "ephemerides", "the path of an OEM, or a list of them")
    return read_ephemerides(files, findings)


class Roster:
    """`table` has a row for each of a result's objects, and then one for each ephemeris."""

    def __init__(self, linkage: Linkage, ephemerides: Sequence[Ephemeris]) -> None:
        objects = linkage.objects
        numbers = objects.reindex(columns=["catalogue_number"])["catalogue_number"].astype("Int64")
        self.tracked_count = len(objects)
        self.table = pd.DataFrame(
            {
                "object": objects["object"],
                "status": "screened",
                "ephemeris": "",
                "designator": optional_text(objects, "designator"),
                "catalogue_number": numbers.fillna(objects["object"].map(own_number).astype("Int64")),
                "manoeuvres": among(objects["object"], linkage.manoeuvres["object"]),
            }
        )
        self._rows: dict[str, list[int]] = {}
        self._index(0)
        if ephemerides:
            rows = pd.DataFrame([self._entry_of(ephemeris) for ephemeris in ephemerides])
            self.table = pd.concat([self.table, rows.astype(self.table.dtypes)], ignore_index=True)
            self._index(self.tracked_count)

    def _index(self, first: int) -> None:
        """An object is known by its name, also as a message spells it, by its number, and by its designator."""
        columns = self.table[["object", "designator", "catalogue_number"]][first:].to_dict("list").values()
        for row, (name, *others) in enumerate(zip(*columns, strict=True), first):
            for key in {_key(each) for each in (name, message_text(name), *others) if each}:
                self._rows.setdefault(key, []).append(row)

    def _entry_of(self, ephemeris: Ephemeris) -> dict[str, object]:
        """An ephemeris takes the place of the tracked object that it names, if there is one."""
        names = [name for name in (ephemeris.name, ephemeris.designator) if not is_placeholder(name)]
        rows = sorted({row for name in names for row in self._find(name)})
        if len(rows) > 1:
            cause = f"this ephemeris names several objects of the result: {listed(self.table['object'][rows])}"
            raise InputError(cause, ephemeris.file)
        self.table.loc[rows, "status"] = "replaced"
        if rows:
            return (
                self.table.loc[rows[0]].to_dict()
                | {"status": "screened", "ephemeris": ephemeris.file}
                | {"object": ephemeris.name}
            )
        designator = ephemeris.designator if _DESIGNATOR.fullmatch(ephemeris.designator.lower()) else ""
        number = own_number(ephemeris.designator)
        known = {"designator": designator, "catalogue_number": number, "manoeuvres": False}
        return {"object": ephemeris.name, "status": "screened", "ephemeris": ephemeris.file, **known}

    def _find(self, name: object) -> list[int]:
        """Names that differ only in case or zeros are one, unless an object has the very name."""
        rows = self._rows.get(_key(name), [])
        exact = [row for row in rows if self.table["object"].iat[row] == name] if len(rows) > 1 else []
        return exact + [row for row in rows if row >= self.tracked_count] if exact else rows

    def choose(self, names: Chosen, all_pairs: bool) -> None:
        """The named objects and the ephemerides; or every object, if there is neither."""
        chosen = np.arange(len(self.table)) >= self.tracked_count
        for name in (wanted := [] if names is None else one_or_several(names)):
            if not isinstance(name, str | Integral):
                raise wrong_argument(name, "each of objects", "a name or a catalogue number")
            if not (rows := self._find(name)):
                raise InputError(
                    f"there is no object {quoted(name)}; the objects are {listed(self.table['object'], 5)}"
                )
            chosen[rows] = True
        if names is not None and not wanted and not chosen.any():
            raise InputError("objects is empty; leave it out to screen all against all")
        if all_pairs and wanted:
            raise InputError("name some objects, or ask for all pairs, but not both")
        self.table["chosen"] = chosen | (all_pairs or not chosen.any())

    def size(self, radii: Radii, radius_m: float, findings: Findings) -> None:
        """An object without a radius of its own has half the combined one."""
        if isinstance(radii, Mapping | pd.Series):
            for name, radius in radii.items():
                require_within(f"the radius of {name}", radius, 0, LARGEST_RADIUS_M, "m")
        elif radii is not None:
            require_source(radii, "radii", "a dictionary, a path or a DataFrame")
            radii = read_radii(radii, findings)
        own, unknown = np.full(len(self.table), np.nan), []
        for name, radius in () if radii is None else radii.items():
            if not (rows := self._find(name)):
                unknown.append(name)
            elif np.nanmax(np.abs(np.r_[own[rows], radius] - radius)):
                raise InputError(f"there are two radii for the object {quoted(name)}, under different names")
            own[rows] = radius
        if unknown:
            findings.warn(
                f"there are radii for {counted(len(unknown), 'object')} not in the result: {listed(unknown, 3)}"
            )
        self.table["radius_m"] = np.where(np.isnan(own), radius_m / 2, own)


def _key(name: object) -> str:
    text = loosely(str(name))
    if designator := _DESIGNATOR.fullmatch(text):
        return "-".join(designator.groups())
    return text if (number := own_number(text.upper())) is None else str(number)
