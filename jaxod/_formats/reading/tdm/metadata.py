"""What the metadata of a TDM segment says about its observations."""

from collections.abc import Collection
from typing import Any, NamedTuple

from jaxod._formats.reading.values.names import listed_name, tidy_name
from jaxod._orbits.constants import LIGHT_SPEED

_TIME_SYSTEMS = ("UTC", "TAI", "TT", "GPS")
# EME2000 is 0.02″ from the others, far below what a radar resolves.
_CELESTIAL_FRAMES = ("GCRF", "ICRF", "EME2000", "J2000")
_KM_PER_UNIT = {"KM": 1.0, "S": LIGHT_SPEED}
# A modulus beyond the round trip to a geostationary orbit never folds a radar's range.
_HARMLESS_MODULUS_KM = 90_000
# Over this, the mean range rate is within 0.1 m/s of that at the middle.
_SHORT_INTEGRATION_S = 1.0


class Segment(NamedTuple):
    """A segment's conventions. `refusal` names what is not supported, and is empty otherwise."""

    station: str
    label: str
    track: str
    refusal: str
    scale: str
    equatorial: bool
    one_leg: bool
    tagged_at_transmit: bool
    km_per_unit: float
    brief_integration: bool
    has_delays: bool
    range_correction: float
    angle_1_correction: float
    angle_2_correction: float
    doppler_correction: float


def describe(metadata: Any, keywords: Collection[str], stations: Collection[str]) -> Segment:
    """Interpret the metadata of a segment that has these data keywords."""
    participants = {str(n): tidy_name(getattr(metadata, f"participant_{n}") or "") for n in range(1, 6)}
    steps = _word(metadata.path).replace(" ", "").split(",")
    path = [participants[step] for step in steps if participants.get(step)]
    # The radar receives, so it is last on the path, unless the stations file says that it is another.
    candidates = [*reversed(path), *filter(None, participants.values())] or [""]
    station = next((name for name in candidates if listed_name(name, stations)), candidates[0])
    others = [name for name in [*path[1:], *path[:1], *candidates] if name != station]

    pending = _word(metadata.corrections_applied) == "NO"
    corrections = [
        getattr(metadata, f"correction_{name}") or 0.0 for name in ("range", "angle_1", "angle_2", "doppler")
    ]
    return Segment(
        station,
        others[0] if others else "",
        tidy_name(metadata.track_id or ""),
        _refusal(metadata, keywords, path, any(corrections)),
        _word(metadata.time_system),
        _word(metadata.angle_type) == "RADEC",
        len(path) == 2,
        _word(metadata.timetag_ref) == "TRANSMIT",
        _KM_PER_UNIT.get(_word(metadata.range_units), 1.0),
        _word(metadata.integration_ref) == "MIDDLE"
        and 0 < (metadata.integration_interval or 0) <= _SHORT_INTEGRATION_S,
        any(getattr(metadata, f"{way}_delay_{n}") for way in ("transmit", "receive") for n in range(1, 6)),
        *(correction * pending for correction in corrections),
    )


def _refusal(metadata: Any, keywords: Collection[str], path: list[str], has_corrections: bool) -> str:
    system, applied = _word(metadata.time_system), _word(metadata.corrections_applied)
    if system not in _TIME_SYSTEMS:
        return f"TIME_SYSTEM {system} is not supported; use {', '.join(_TIME_SYSTEMS)}"
    if _word(metadata.mode) not in ("", "SEQUENTIAL"):
        return f"MODE {_word(metadata.mode)} is not supported; use SEQUENTIAL"
    if len(path) > 3 or (len(path) == 3 and path[0] != path[2]):
        return f"PATH {metadata.path} is not supported: one station must both send and receive"
    if _word(metadata.timetag_ref) not in ("", "RECEIVE", "TRANSMIT"):
        return f"TIMETAG_REF {metadata.timetag_ref} is not supported; use RECEIVE or TRANSMIT"
    if has_corrections and applied not in ("YES", "NO"):
        return "there are corrections, but CORRECTIONS_APPLIED is neither YES nor NO"
    if applied == "NO" and (metadata.correction_aberration_yearly or metadata.correction_aberration_diurnal):
        return "a CORRECTION_ABERRATION that is still to be applied is not supported"
    if ("ANGLE_1" in keywords or "ANGLE_2" in keywords) and (refusal := _angle_refusal(metadata)):
        return refusal
    return _range_refusal(metadata) if "RANGE" in keywords else ""


def _angle_refusal(metadata: Any) -> str:
    kind, frame = _word(metadata.angle_type), _word(metadata.reference_frame)
    if kind not in ("AZEL", "RADEC"):
        return f"ANGLE_TYPE {kind or '(missing)'} is not supported; use AZEL or RADEC"
    if kind == "RADEC" and frame not in _CELESTIAL_FRAMES:
        return f"REFERENCE_FRAME {frame or '(missing)'} is not supported; use GCRF, ICRF or EME2000"
    return ""


def _range_refusal(metadata: Any) -> str:
    unit = _word(metadata.range_units) or "KM"
    if unit not in _KM_PER_UNIT:
        return f"RANGE_UNITS {unit} is not supported; use km or s"
    if 0 < (metadata.range_modulus or 0) * _KM_PER_UNIT[unit] < _HARMLESS_MODULUS_KM:
        return f"RANGE_MODULUS {metadata.range_modulus:g} leaves the range ambiguous, which is not supported"
    return ""


def _word(value: object) -> str:
    return "" if value is None else str(value).strip().upper()
