"""A table of osculating elements."""

import numpy as np
import pandas as pd

from jaxod._columns import ELEMENT_COLUMNS, ORBIT_COLUMNS
from jaxod._formats.reading.dialect import DateOrder, DecimalMark, Dialect, Source, TimeScale, require_source
from jaxod._formats.reading.findings import Findings
from jaxod._formats.reading.table.columns import Sheet, content_of
from jaxod._formats.reading.table.vocabulary import DATE, Column, Vocabulary, time_column
from jaxod._formats.reading.values.names import Names
from jaxod._formats.reading.values.units import DEGREES, KM, PLAIN

_POLAR_RADIUS_KM = 6356.75
_MAX_AXIS_KM = 1e6
_VOCABULARY = Vocabulary(
    "a table of elements",
    " ".join(["epoch", *ELEMENT_COLUMNS]),
    Column("object", "object object_name object_id name satellite norad_id id"),
    time_column("epoch"),
    DATE,
    Column("a_km", "a semi_major_axis sma", KM),
    Column("e", "e eccentricity ecc", PLAIN),
    Column("i_deg", "i inclination inc incl", DEGREES),
    Column("raan_deg", "raan ra_of_asc_node node", DEGREES),
    Column("argp_deg", "argp arg_of_pericenter argument_of_perigee arg_perigee aop", DEGREES),
    Column("mean_anomaly_deg", "mean_anomaly ma m", DEGREES),
    Column("drag_m2_kg", "drag", {"m2kg": 1.0}),
    companions="|".join(["tracks?", *ORBIT_COLUMNS]),
)


def read_elements(
    source: Source,
    *,
    encoding: str | None = None,
    decimal: DecimalMark = "auto",
    date_order: DateOrder = "auto",
    time_scale: TimeScale = "UTC",
) -> pd.DataFrame:
    """Read osculating elements with their `epoch`, from a CSV file or a DataFrame.

    Returns:
        `object` (the row's number, if the source has no names), `tai_ns`, the six elements, and `drag_m2_kg`
        (0 where it is not given).
    """
    require_source(source, "orbits")
    dialect, findings = Dialect(encoding, decimal, date_order, time_scale), Findings()
    return elements_of(*content_of(source, dialect, findings), dialect, findings)


def elements_of(content: bytes | pd.DataFrame, file: str, dialect: Dialect, findings: Findings) -> pd.DataFrame:
    """The same, of a file that has been read."""
    sheet = Sheet.of(content, file, _VOCABULARY, dialect, findings)
    sheet.require(*_VOCABULARY.required)
    names = sheet.names("object") if "object" in sheet else Names.of([str(row + 1) for row in range(len(sheet))])
    table = pd.DataFrame(
        {"object": names.to_pandas(), "tai_ns": sheet.instants("epoch", whole_minutes=True), **sheet.numbers()}
    )
    table = table.reindex(columns=["object", "tai_ns", *ELEMENT_COLUMNS, "drag_m2_kg"]).fillna({"drag_m2_kg": 0.0})

    sheet.faults.add(names.is_blank(), "the object has no name")
    sheet.reject("object", table["object"].duplicated().to_numpy(), "is listed twice")
    for name in ELEMENT_COLUMNS:
        sheet.faults.add(np.isnan(table[name].to_numpy()), f"{name} has no value")
    axis, eccentricity, inclination = table[["a_km", "e", "i_deg"]].to_numpy().T
    sheet.reject("a_km", axis < _POLAR_RADIUS_KM, "is inside the Earth; it is the semimajor axis, not a height")
    sheet.reject("a_km", axis > _MAX_AXIS_KM, "is too large for an Earth orbit; is it in metres?")
    sheet.reject("e", (eccentricity < 0) | (eccentricity >= 1), "is not from 0 to below 1")
    sheet.reject("i_deg", (inclination < 0) | (inclination > 180), "is not between 0 and 180")
    sheet.faults.raise_first()
    sheet.mention_unused()
    findings.publish()
    return table
