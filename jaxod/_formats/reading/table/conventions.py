"""Spare columns that state a convention other than jaxod's, or a correction whose sign cannot be known."""

import re
from collections.abc import Callable
from typing import NamedTuple

from jaxod._formats.reading.table.header import Layout
from jaxod._formats.reading.table.spare_columns import Spare
from jaxod._formats.reading.values.units import squash


class _Convention(NamedTuple):
    """Patterns for headings and values, both squashed.

    Attributes:
        of: the columns whose meaning is at stake.
        heading: under these, any word that is not `ours` is refused.
        foreign: these are refused under any heading.
    """

    of: set[str]
    heading: str
    ours: str
    foreign: str
    remedy: str


_CONVENTIONS = [
    _Convention(
        {"range_km"},
        r"range(type|convention|path|ways?|definition)",
        r"(one|1)way|1|slant(range)?|half.*|monostatic|bistatic|radar|skin|raw|measured",
        r"(two|2)way|roundtrip|rtt",
        "a range must be half the whole light path",
    ),
    _Convention(
        {"time"},
        r"time(tag|stamp)(ref|reference)",
        r"rece(ive|ived|ption)|rx|echo",
        r"transmit(ted|time)?|bounce(time)?|reflection",
        "a time must be when the echo was received",
    ),
    _Convention(
        {"azimuth_deg"},
        r"(az|azimuth|north|bearing)(ref|reference|origin|zero|from|convention|sense|direction)|angletype",
        r"n|(true|from)?north|true|geographic|clockwise|cw|azel|radec|0",
        r"magnetic(north)?|gridnorth|(counter|anti)clockwise|xeyn|xsye",
        "an azimuth must run from true north through east",
    ),
    _Convention(
        {"range_rate_km_s"},
        r"(doppler|rangerate|rr)(sign|convention|positive)",
        r"(positive)?(reced|open|away|outbound).*",
        r"positive(approach|clos|toward).*",
        "a range rate must be positive when receding",
    ),
    _Convention(
        {"ra_deg", "raan_deg"},
        r"(ref|reference|coord|coordinate|radec)(frame|system)|equinox",
        r"gcr[fs]|icr[fs]\d?|eme2000|j2k|j?20000?|azel|topocentric",
        r"teme|tod|mod|cirs|(true|mean)?ofdate|apparent|b1950|itrf\d*|ecef|ecliptic",
        "directions must be in GCRF, ICRF or EME2000",
    ),
    _Convention(
        {"height_m"},
        r"(height|alt|altitude|elevation|vertical)(ref|reference|datum|type|above|system)",
        r"(wgs84|grs80)?(ellips.*)?|hae|geodetic",
        r"a?msl|(mean)?sealevel|geoid|orthometric|agl|egm\d+",
        "a height must be above the WGS84 ellipsoid",
    ),
    _Convention(
        {"latitude_deg"},
        r"(geodetic|horizontal)?datum|ellipsoid|crs|(lat|latitude)type",
        r"wgs(19)?84.*|grs80|[ie]tr[fs].*|nad83|gda\d+|(epsg)?(4326|4979)|geodetic|geographic",
        r"geocentric|ed50|nad27|osgb36",
        "latitude and longitude must be geodetic, on WGS84",
    ),
]
_QUANTITY = r"(clock|clk|time|timing|timetag|range|rng|az|azimuth|el|elev|elevation|angle|doppler|rangerate|rr)"
_CHANGE = r"(bias|offset|correction|corr|shift|skew|drift)"
_CORRECTION = re.compile(
    rf"(station|radar|site)?({_QUANTITY}{_CHANGE}|{_CHANGE}{_QUANTITY}|clock(err|error|ahead|behind|lag))[a-zμ]{{0,12}}"
    r"|(system|cable|station|tx|rx|transmit|receive|receiver)delay[a-zμ]{0,7}|offset(h|hours|min|s|sec|seconds|ms)"
    r"|(?=.*(utc|gmt|tai|gps)).*(offset|ahead|behind|diff|minus|delta).*|leapsec(ond)?s?|(is)?dst|summertime"
)
_NO_CHANGE = re.compile(r"0*[a-zμ]{0,3}|none|false|no")


def refuse_other_conventions(spares: list[Spare], layout: Layout) -> None:
    for spare in spares:
        if spare.understood or not spare.speaks_by_value:
            continue
        if _CORRECTION.fullmatch(spare.name):
            _refuse_any(
                spare,
                lambda word: not _NO_CHANGE.fullmatch(word),
                "which is not applied: correct the data and remove the column, or state it in the stations file as "
                "time_bias_s, range_bias_m or the like (measured minus true)",
            )
        for convention in _CONVENTIONS:
            if convention.of & layout.positions.keys():
                _check(spare, convention)


def _check(spare: Spare, convention: _Convention) -> None:
    complaint = f"but {convention.remedy}; convert the data if need be, and remove the column"
    if re.fullmatch(convention.heading, spare.name):
        _refuse_any(spare, lambda word: not re.fullmatch(convention.ours, word), complaint)
    elif foreign := [value for value in spare.values if re.fullmatch(convention.foreign, squash(value))]:
        raise spare.refusal(complaint, foreign[0])


def _refuse_any(spare: Spare, is_foreign: Callable[[str], bool], complaint: str) -> None:
    if foreign := [value for value in spare.values if is_foreign(squash(value))]:
        raise spare.refusal(complaint, foreign[0])
    spare.understood = True
