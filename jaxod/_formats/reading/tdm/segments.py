"""From the statements of a Tracking Data Message to its segments and observations."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._dynamics.constants import LIGHT_SPEED
from jaxod._errors import InputError
from jaxod._formats.reading.ccsds import Statements, read_statements
from jaxod._formats.reading.findings import Flags, Floats, Integers, quoted
from jaxod._formats.reading.values.strings import extract, flags, floats, matches
from jaxod._formats.reading.values.units import DEGREES, KM, KM_S, METRES, PLAIN, SECONDS, Units, squash

_METADATA_KEYWORD = re.compile(
    r"TRACK_ID|DATA_TYPES|TIME_SYSTEM|(START|STOP)_TIME|PARTICIPANT_\d|MODE|PATH(_[12])?|EPHEMERIS_NAME(_\d)?"
    r"|(TRANSMIT|RECEIVE)_(BAND|DELAY_\d)|TURNAROUND_(NUMERATOR|DENOMINATOR)|TIMETAG_REF|INTEGRATION_(INTERVAL|REF)"
    r"|FREQ_OFFSET|RANGE_(MODE|MODULUS|UNITS)|ANGLE_TYPE|REFERENCE_FRAME|INTERPOLATION(_DEGREE)?|DATA_QUALITY"
    r"|DOPPLER_COUNT_(BIAS|SCALE|ROLLOVER)|CORRECTIONS_APPLIED"
    r"|CORRECTION_(ANGLE_[12]|DOPPLER|MAG|RANGE|RCS|RECEIVE|TRANSMIT|ABERRATION_(YEARLY|DIURNAL))"
)
# The data keywords that are used, and the units that may be written after their values.
_UNITS: dict[str, Units] = {
    "RANGE": {**KM, "s": LIGHT_SPEED},
    "ANGLE_[12]": DEGREES,
    "DOPPLER_(INSTANTANEOUS|INTEGRATED)": KM_S,
    "CLOCK_BIAS": SECONDS,
    "CLOCK_DRIFT": {**PLAIN, "ss": 1.0},
    r"RECEIVE_FREQ(_\d)?|TRANSMIT_FREQ_\d": {"hz": 1.0},
    r"TRANSMIT_FREQ_RATE_\d": {"hzs": 1.0},
    "STEC": {"tecu": 1.0},
    "TROPO_(DRY|WET)": METRES,
    "P[CR]_N0": {"dbhz": 1.0},
}
_OTHER_KEYWORD = (
    r"CARRIER_POWER|DOPPLER_COUNT|DOR|MAG|PRESSURE|RCS|RHUMIDITY|TEMPERATURE|VLBI_DELAY"
    r"|(RECEIVE|TRANSMIT)_PHASE_CT(_\d)?"
)
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][+-]?\d+)?"
_OBSERVATION = (
    rf"(?P<epoch>\d{{4}}-(?:\d\d-\d\d|\d{{3}})[Tt]\d\d:\d\d:\d\d(?:\.\d*)?(?:[Zz]|[+-]\d\d:\d\d)?)"
    rf" +(?P<value>{NUMBER})(?: *\[(?P<unit>[^\]]*)\])?"
)
_MARKERS = ["META_START", "META_STOP", "DATA_START", "DATA_STOP"]


class Message(NamedTuple):
    """One message, or several that were joined into one file.

    Attributes:
        metadata: the keywords of each segment, and `segment_lines` the line where it starts.
        observations: `segment`, `line`, `keyword`, `epoch`, `value` and `has_unit`, for the keywords that jaxod uses.
            A value that has a unit of its own is converted to the standard's.
        bad_lines: why each could not be read.
    """

    metadata: list[dict[str, str]]
    segment_lines: list[int]
    observations: pd.DataFrame
    bad_lines: dict[int, str]
    other_keywords: list[str]


def parse_message(data: bytes, file: str) -> Message:
    statements = read_statements(data, file)
    if "TDM" not in (kinds := statements.kinds()) and (kinds or "META_START" not in statements.keywords.to_pylist()):
        cause = f"this is a CCSDS {min(kinds)} message; tracks come in a TDM" if kinds else ""
        raise InputError(cause or "this XML file is not a Tracking Data Message", file)
    statements = _without_other_messages(statements)
    lines, keywords, values = statements
    is_marker = flags(pc.is_in(keywords, pa.array(_MARKERS)))
    _require_order(lines[is_marker], keywords.filter(is_marker).to_pylist(), int(lines[-1]), file)
    segment, part = np.divmod(np.cumsum(is_marker) - 1, len(_MARKERS))

    in_metadata, in_data = ~is_marker & (part == 0), ~is_marker & (part == 2)
    outside = ~(is_marker | in_metadata | in_data)
    stray = outside & matches(keywords, "|".join([_METADATA_KEYWORD.pattern, *_UNITS]))
    if stray.any():
        row = int(stray.argmax())
        raise InputError(f"not a valid TDM: {keywords[row]} is outside its section", file, int(lines[row]))
    starts = lines[is_marker][:: len(_MARKERS)].tolist()
    metadata: list[dict[str, str]] = [{} for _ in starts]
    said = (each.to_pylist() for each in (keywords.filter(in_metadata), values.filter(in_metadata)))
    for number, line, keyword, value in zip(segment[in_metadata], lines[in_metadata].tolist(), *said, strict=True):
        if not _METADATA_KEYWORD.fullmatch(keyword):
            raise InputError(f"not a valid TDM: {quoted(keyword or value)} is no keyword of its metadata", file, line)
        if metadata[number].setdefault(keyword, value) != value:
            raise InputError(f"not a valid TDM: {keyword} is given twice, and differently", file, line)
    return Message(metadata, starts, *_read_observations(_only(statements, in_data), segment[in_data]))


def _only(statements: Statements, rows: Flags) -> Statements:
    return Statements(statements.lines[rows], statements.keywords.filter(rows), statements.values.filter(rows))


def _without_other_messages(statements: Statements) -> Statements:
    begins = matches(statements.keywords, r"CCSDS_\w{3}_VERS")
    is_tdm = np.array([True, *matches(statements.keywords.filter(begins), "CCSDS_TDM_VERS")])
    return statements if is_tdm.all() else _only(statements, is_tdm[np.cumsum(begins)])


def _require_order(lines: Integers, markers: list[str], last_line: int, file: str) -> None:
    for number, marker in enumerate(markers):
        if marker != (expected := _MARKERS[number % len(_MARKERS)]):
            raise InputError(f"not a valid TDM: {expected} is missing before this {marker}", file, int(lines[number]))
    if not markers or markers[-1] != "DATA_STOP":
        raise InputError("the TDM is cut short: it ends before DATA_STOP", file, last_line)


def _read_observations(statements: Statements, segment: Integers) -> tuple[pd.DataFrame, dict[int, str], list[str]]:
    lines, keywords, values = statements
    found, parts = extract(values, _OBSERVATION)
    other = matches(keywords, _OTHER_KEYWORD)
    numbers = floats(pc.if_else(found, pc.replace_substring_regex(parts["value"], "[Dd]", "e"), None))
    with np.errstate(over="ignore"):
        numbers = numbers * _unit_sizes(keywords, parts["unit"])
    good = np.isfinite(numbers)
    bad_lines = {}
    for row in np.flatnonzero(~good & ~other).tolist():
        shown = " ".join(f"{keywords[row]} {values[row]}".split())[:100]
        bad_lines[int(lines[row])] = f"expected a TDM data keyword, a time and a number, but found {shown!r}"
    table = pd.DataFrame(
        {
            "segment": segment,
            "line": lines,
            "keyword": pd.array(keywords, "str"),
            "epoch": pd.array(parts["epoch"], "str"),
            "value": numbers,
            "has_unit": ~matches(parts["unit"], ""),
        }
    )
    return table[good].reset_index(drop=True), bad_lines, sorted(keywords.filter(other).unique().to_pylist())


def _unit_sizes(keywords: pa.Array, units: pa.Array) -> Floats:
    """NaN for a keyword that is not used, or a unit that does not suit it."""
    encoded = pc.binary_join_element_wise(keywords, units, " ").dictionary_encode()
    sizes = []
    for keyword, _, unit in (each.partition(" ") for each in encoded.dictionary.to_pylist()):
        known = next((each for pattern, each in _UNITS.items() if re.fullmatch(pattern, keyword)), None)
        sizes.append(np.nan if known is None else known.get(squash(unit), np.nan) if unit else 1.0)
    return np.array(sizes)[encoded.indices.to_numpy()]
