"""What the metadata of a TDM segment says about its observations."""

import math
import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

from jaxod._dynamics.constants import LIGHT_SPEED
from jaxod._formats.reading.tdm.angles import ANGLE_TYPES, frame_named
from jaxod._formats.reading.tdm.segments import NUMBER
from jaxod._formats.reading.values.clocks import SCALES, scale_named
from jaxod._formats.reading.values.names import listed_name, tidy_name

_KM_PER_UNIT = {"KM": 1.0, "S": LIGHT_SPEED}
# The round trips to a geostationary orbit, and to a low one at the horizon.
_HARMLESS_MODULUS_KM, _LEAST_MODULUS_KM = 90_000, 12_000
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_NUMERIC = re.compile(r"CORRECTION_\w+|\w+_DELAY_\d|TURNAROUND_\w+|INTEGRATION_INTERVAL|FREQ_OFFSET|RANGE_MODULUS")
_VALUE = re.compile(rf"({NUMBER}) *(?:\[(?:km|deg|km/s|s|Hz|dBW|m\*\*2)\])?", re.ASCII | re.IGNORECASE)


class Route(NamedTuple):
    """The way of the signal.

    Attributes:
        transmitter: empty unless the path has another station at its start.
        sender: the first on the path, which for one leg may be the object.
        legs: 2 for an echo, and 1 for a signal between the station and the object.
        legs_to_come: those between the time tag and the moment when the station would receive an echo.
        delay_s: in the electronics along the path.
        tag_shift_s: from the electronics that tag the time to their antenna.
    """

    station: str
    transmitter: str
    label: str
    sender: str
    legs: int
    legs_to_come: int
    delay_s: float
    tag_shift_s: float


class Segment(NamedTuple):
    """A segment's conventions. `refusal` names what is not supported, and `doubt` what deserves a warning."""

    track: str
    refusal: str
    doubt: str
    scale: str
    angle_type: str
    frame: str
    km_per_unit: float
    interval_s: float  # of a Doppler count
    to_middle_s: float  # from its time tag; NaN if that is not stated
    frequency_offset: float
    sender_correction: float
    turnaround: float
    range_correction: float
    angle_1_correction: float
    angle_2_correction: float
    doppler_correction: float


class Metadata:
    """The keywords of one segment, as words and numbers."""

    def __init__(self, keywords: Mapping[str, str], stations: tuple[str, ...]) -> None:
        self._keywords, self._stations = keywords, stations
        self.participants = {
            key[-1]: _participant(value, stations) for key, value in sorted(keywords.items()) if "PARTICIPANT" in key
        }
        self._steps = re.findall(r"[^,\s]+", self.word("PATH"))

    def word(self, keyword: str) -> str:
        return self._keywords.get(keyword, "").upper()

    def number(self, keyword: str, default: float = 0.0) -> float:
        if not (text := self.word(keyword)):
            return default
        found = _VALUE.fullmatch(text)
        return float(found[1].replace("D", "E")) if found else math.nan

    def route(self, data: Collection[str]) -> Route:
        steps, names = self._steps, self.participants
        path = [names.get(step, "") for step in steps]
        if len(path) == 3 and path[0] != path[2]:
            station, transmitter, label = path[2], path[0], path[1]
        else:
            # The radar receives, so it is last on the path, unless the stations file says that it is another.
            candidates = [*filter(None, [*reversed(path), *names.values()])] or [""]
            station, transmitter = next((name for name in candidates if name in self._stations), candidates[0]), ""
            label = next((name for name in [*path[1:], *path[:1], *candidates] if name != station), "")
        legs = 1 if len(path) == 2 else 2
        at_transmit = self.word("TIMETAG_REF") == "TRANSMIT"
        upwards = legs == 1 and path[0] == station and "RANGE" in data
        ends = steps or [step for step, name in names.items() if name == station] * 2
        sent = [self.number(f"TRANSMIT_DELAY_{step}") for step in ends[:-1]] or [0.0]
        received = [self.number(f"RECEIVE_DELAY_{step}") for step in ends[1:]] or [0.0]
        shift = sent[0] if at_transmit else -received[-1]
        sender = path[0] if path else station
        return Route(
            station, transmitter, label, sender, legs, legs * at_transmit + upwards, sum(sent + received), shift
        )

    def describe(self, data: Collection[str]) -> Segment:
        """Given the data keywords that the segment has."""
        pending = self.word("CORRECTIONS_APPLIED") == "NO"
        corrections = {
            name: self.number(f"CORRECTION_{name}") * pending
            for name in ("RECEIVE", "TRANSMIT", "RANGE", "ANGLE_1", "ANGLE_2", "DOPPLER")
        }
        interval = self.number("INTEGRATION_INTERVAL", math.nan)
        return Segment(
            tidy_name(self._keywords.get("TRACK_ID", "")),
            self._refusal(data),
            self._doubt(data),
            scale_named(self.word("TIME_SYSTEM")) or "UTC",
            self.word("ANGLE_TYPE"),
            frame_named(self.word("REFERENCE_FRAME")) or "",
            _KM_PER_UNIT.get(self.word("RANGE_UNITS"), 1.0),
            interval,
            interval * _TO_MIDDLE.get(self.word("INTEGRATION_REF"), math.nan),
            self.number("FREQ_OFFSET") + corrections.pop("RECEIVE"),
            corrections.pop("TRANSMIT"),
            self.number("TURNAROUND_NUMERATOR", 1.0) / (self.number("TURNAROUND_DENOMINATOR", 1.0) or math.nan),
            *corrections.values(),
        )

    def _refusal(self, data: Collection[str]) -> str:
        for keyword, text in self._keywords.items():
            if _NUMERIC.fullmatch(keyword) and not abs(self.number(keyword)) < (60 if "DELAY" in keyword else math.inf):
                return f"{keyword} {text!r} is not a number in its usual unit"
        applied = self.word("CORRECTIONS_APPLIED")
        if not scale_named(system := self.word("TIME_SYSTEM")):
            return f"TIME_SYSTEM {system or '(missing)'} is not supported; use {', '.join(SCALES)}"
        if self.word("MODE") not in ("", "SEQUENTIAL"):
            return f"MODE {self.word('MODE')} is not supported; use SEQUENTIAL"
        if self.word("TIMETAG_REF") not in ("", "RECEIVE", "TRANSMIT"):
            return f"TIMETAG_REF {self.word('TIMETAG_REF')} is not supported; use RECEIVE or TRANSMIT"
        if applied not in ("YES", "NO") and any(self.number(key) for key in self._keywords if "CORRECTION_" in key):
            return "there are corrections, but CORRECTIONS_APPLIED is neither YES nor NO"
        has_angles = "ANGLE_1" in data or "ANGLE_2" in data
        return self._path_refusal() or (self._angle_refusal() if has_angles else "") or self._range_refusal(data)

    def _path_refusal(self) -> str:
        if self._steps and (len(self._steps) not in (2, 3) or not all(map(str.isdigit, self._steps))):
            return f"PATH {self.word('PATH')} is not supported: it must have one leg, or two with the object between"
        if not self._steps and len({*self.participants.values()} & {*self._stations}) > 1:
            return "PATH is missing, so it is not clear which of the stations sends and which receives"
        return ""

    def _angle_refusal(self) -> str:
        kind, frame = self.word("ANGLE_TYPE"), self.word("REFERENCE_FRAME")
        if kind not in ANGLE_TYPES:
            return f"ANGLE_TYPE {kind or '(missing)'} is not supported; use {', '.join(ANGLE_TYPES)}"
        if kind == "RADEC" and not frame_named(frame):
            return f"REFERENCE_FRAME {frame or '(missing)'} is not supported; use GCRF, ICRF or EME2000"
        aberration = any(self.number(f"CORRECTION_ABERRATION_{period}") for period in ("YEARLY", "DIURNAL"))
        if aberration and self.word("CORRECTIONS_APPLIED") == "NO":
            return "a CORRECTION_ABERRATION that is still to be applied has no direction, and is not supported"
        return ""

    def _range_refusal(self, data: Collection[str]) -> str:
        if "RANGE" in data and (unit := self.word("RANGE_UNITS") or "KM") not in _KM_PER_UNIT:
            return f"RANGE_UNITS {unit} is not supported; use km or s"
        if "RANGE" in data and 0 < self._modulus_km() < _LEAST_MODULUS_KM:
            return f"RANGE_MODULUS {self.word('RANGE_MODULUS')} leaves the range ambiguous, which is not supported"
        return ""

    def _doubt(self, data: Collection[str]) -> str:
        if "RANGE" in data and 0 < self._modulus_km() < _HARMLESS_MODULUS_KM:
            return "each RANGE was taken to be below its RANGE_MODULUS, as that of a low orbit is"
        return "some segments have DATA_QUALITY DEGRADED, and are used" * (self.word("DATA_QUALITY") == "DEGRADED")

    def _modulus_km(self) -> float:
        return self.number("RANGE_MODULUS") * _KM_PER_UNIT.get(self.word("RANGE_UNITS"), 1.0)


@lru_cache(1024)
def _participant(text: str, stations: tuple[str, ...]) -> str:
    """As the stations file spells it, since in a TDM neither letter case nor an underscore for a blank matters."""
    name = tidy_name(text)
    return listed_name(name, stations) or name
