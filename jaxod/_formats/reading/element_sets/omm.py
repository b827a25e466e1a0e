"""CCSDS Orbit Mean-Elements Messages, as KVN, XML, JSON or a table."""

import json
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxod._columns import ELEMENT_SET_COLUMNS
from jaxod._errors import InputError
from jaxod._formats.reading.ccsds import read_statements
from jaxod._formats.reading.findings import listed
from jaxod._formats.reading.table.columns import Sheet
from jaxod._formats.reading.table.splitting import Grid
from jaxod._formats.reading.table.vocabulary import Column, Vocabulary, time_column
from jaxod._formats.reading.values.units import DEGREES, PLAIN, squash

_ELEMENTS = [
    "mean_motion",
    "eccentricity",
    "inclination_deg",
    "ra_of_asc_node_deg",
    "arg_of_pericenter_deg",
    "mean_anomaly_deg",
]
# What each of these may say of a set that SGP4 can carry.
_CONVENTIONS = {
    "center_name": {"", "earth"},
    "ref_frame": {"", "teme", "temeofdate"},
    "mean_element_theory": {"", "sgp4", "sgpsgp4", "sgp4sdp4", "sdp4", "sgp", "tle"},
    "ephemeris_type": {"", "0", "00", "1", "2", "3", "sgp", "sgp4", "sdp4"},
}
VOCABULARY = Vocabulary(
    "a TLE or OMM file",
    " ".join(["epoch", *_ELEMENTS]),
    Column("object", "norad_cat_id norad_id norad catalog_number catalogue_number satnum object"),
    Column("name", "object_name name"),
    Column("designator", "object_id intldes cospar_id international_designator designator"),
    time_column("epoch"),
    Column("mean_motion", "mean_motion", {"": 1.0, "revday": 1.0, "revperday": 1.0}),
    Column("eccentricity", "eccentricity", PLAIN),
    Column("inclination_deg", "inclination", DEGREES),
    Column("ra_of_asc_node_deg", "ra_of_asc_node raan", DEGREES),
    Column("arg_of_pericenter_deg", "arg_of_pericenter arg_of_perigee argp", DEGREES),
    Column("mean_anomaly_deg", "mean_anomaly", DEGREES),
    Column("bstar", "bstar", {"": 1.0, "1er": 1.0}),
    *(Column(name, name) for name in _CONVENTIONS),
    companions=".*",
)
_STANDARD_UNIT = re.compile(r" *\[(?:deg|rev/day|1/ER|n/a)\]$", re.IGNORECASE)
_JSON_START = re.compile(rb"\s*(?:(?:```|//).*\s*)*(?:\[\s*[{\]]|\{\s*[\"}])")
_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")
_HIGHEST_MOTION = 20  # revolutions a day; an orbit at the ground has 17


def is_json(data: bytes) -> bool:
    return _JSON_START.match(data) is not None


def grid_of_json(data: bytes, file: str) -> Grid:
    """A list of records, one record, or one on each line."""
    text, decoder = re.sub(r"(?m)^ *(```|//).*", "", data.decode()), json.JSONDecoder(parse_float=str, parse_int=str)
    records, lines, line, at = [], [], 1, 0
    while (gap := _BETWEEN_RECORDS.match(text, at)) and gap.end() < len(text):
        line += text.count("\n", at, gap.end())
        try:
            record, at = decoder.raw_decode(text, gap.end())
        except (json.JSONDecodeError, RecursionError) as error:
            cause = f"not valid JSON: {getattr(error, 'msg', 'it is nested too deeply')}"
            raise InputError(cause, file, getattr(error, "lineno", line)) from None
        if not isinstance(record, dict):
            raise InputError("expected a JSON list of OMM records", file, line)
        # Some services wrap the list in a record of their own.
        lists = [each for each in record.values() if isinstance(each, list) and each and isinstance(each[0], dict)]
        for each in lists[0] if len(lists) == 1 else [record]:
            records.append({key.upper(): value for key, value in each.items()} if isinstance(each, dict) else {})
            lines.append(line)
        line += text.count("\n", gap.end(), at)
    return _grid(records, lines, file)


def grid_of_message(data: bytes, file: str) -> Grid:
    """One row for each message in KVN or XML."""
    statements = read_statements(data, file)
    if "OMM" not in (kinds := statements.kinds()):
        found = f"a CCSDS message of the kind {listed(sorted(kinds))}" if kinds else "no CCSDS message"
        raise InputError(f"this is {found}; element sets come as TLE or OMM", file)
    records: list[dict[str, str]] = []
    record: dict[str, str] | None = None
    lines = []
    for line, keyword, value in zip(
        statements.lines.tolist(), statements.keywords.to_pylist(), statements.values.to_pylist(), strict=True
    ):
        if keyword.startswith("CCSDS_"):
            record = {} if keyword == "CCSDS_OMM_VERS" else None
        elif record and keyword in record and keyword == "OBJECT_NAME":  # several sets under one header
            record = {}
        if record is not None:
            if not record:
                records.append(record)
                lines.append(line)
            is_name = keyword == "OBJECT_NAME"
            record[keyword] = value if is_name else re.sub(r"\[(.*)\]$", r"\1", _STANDARD_UNIT.sub("", value))
    return _grid(records, lines, file)


def _grid(records: Sequence[Mapping[str, object]], lines: list[int], file: str) -> Grid:
    if not records:
        raise InputError("the file has no element sets", file)
    keys = dict.fromkeys(key for record in records for key in record)
    headings = [key for key in keys if VOCABULARY.meaning(key) or key == "TIME_SYSTEM"] or list(keys)

    def cell(value: object) -> str | None:
        return None if value is None or value == "" else str(value).encode(errors="replace").decode()

    columns = [pa.array([cell(record.get(key)) for record in records], pa.string()) for key in headings]
    return Grid(file, headings, lines[0], columns, np.array(lines), np.full(len(lines), len(headings)))


def read_omm(sheet: Sheet) -> tuple[pd.DataFrame, list[tuple[int, str]]]:
    """The good sets, and the line and cause of each bad one."""
    sheet.require(*VOCABULARY.required)
    for name, allowed in _CONVENTIONS.items():
        words = sheet.names(name)
        foreign = [word for word in words.texts.to_pylist() if squash(word) not in allowed]
        sheet.reject(name, words.is_in(foreign), "is not that of an SGP4 element set")
    names = {name: sheet.names(name).to_pandas() for name in ("object", "name", "designator")}
    table = pd.DataFrame({**names, "tai_ns": sheet.instants("epoch", whole_minutes=True), **sheet.numbers()})
    table = table.reindex(columns=ELEMENT_SET_COLUMNS).fillna({"bstar": 0.0})

    # A number is spelt as in a TLE, so that either form gives the same name.
    number = table["object"].str.extract(r"^\+?0*([0-9]{1,9})(?:\.0+)?$")[0].str.zfill(5)
    table["object"] = number.fillna(table["object"])
    for other in "designator", "name":
        table["object"] = table["object"].mask(table["object"].str.upper().isin(["", "UNKNOWN"]), table[other])
    faults = sheet.faults
    faults.add((table["object"] == "").to_numpy(), "the set has no NORAD_CAT_ID, OBJECT_ID or OBJECT_NAME")
    for name in _ELEMENTS:
        faults.add(table[name].isna().to_numpy(), f"{sheet.heading(name)} has no value")
    motion, eccentricity, inclination = table[_ELEMENTS[:3]].to_numpy().T
    sheet.reject("mean_motion", (motion <= 0) | (motion > _HIGHEST_MOTION), "is not the revolutions a day of an orbit")
    sheet.reject("eccentricity", (eccentricity < 0) | (eccentricity >= 1), "is not from 0 to below 1")
    sheet.reject("inclination_deg", (inclination < 0) | (inclination > 180), "is not between 0 and 180")
    return table[~faults.bad], [
        (int(faults.lines[row]), faults.cause(row)) for row in np.flatnonzero(faults.bad).tolist()
    ]
