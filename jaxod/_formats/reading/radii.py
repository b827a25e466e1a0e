"""The file of objects' radii."""

import numpy as np
import pandas as pd

from jaxod._formats.reading.dialect import Dialect, Source
from jaxod._formats.reading.findings import Findings, listed
from jaxod._formats.reading.table.columns import Sheet
from jaxod._formats.reading.table.vocabulary import Column, Vocabulary
from jaxod._formats.reading.values.units import METRES

LARGEST_RADIUS_M = 20_000.0
_VOCABULARY = Vocabulary(
    "a file of radii",
    "object radius_m",
    Column("object", "object catalogue_number catalog_number norad_cat_id norad_id norad designator object_id name"),
    Column("radius_m", "radius hard_body_radius hbr", METRES, needs_unit=True),
)


def read_radii(source: Source, findings: Findings) -> pd.Series:
    """Each object's own radius in metres, by its name."""
    sheet = Sheet.read(source, _VOCABULARY, Dialect(), findings)
    sheet.require(*_VOCABULARY.required)
    radii = pd.Series(sheet.numbers()["radius_m"], sheet.texts("object"))
    given = radii.notna().to_numpy()
    sheet.reject("radius_m", given & ~radii.between(0, LARGEST_RADIUS_M).to_numpy(), "is not from 0 to 20,000 m")
    sheet.faults.add(given & np.asarray(radii.index == ""), "the object has no name")
    other = radii.groupby(level=0).transform("first").to_numpy() != radii.to_numpy()
    sheet.reject("object", given & other, "has another radius on an earlier line")
    sheet.faults.raise_first()
    if not given.all():
        findings.warn(f"there is no radius for {listed(radii.index[~given], 3)}, so the default serves", sheet.file)
    return radii[given].groupby(level=0, sort=False).first()
