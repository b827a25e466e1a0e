"""CCSDS Orbit Ephemeris Messages (502.0), in KVN or XML. Every line matters, so none is skipped."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._columns import COVARIANCE_COLUMNS
from jaxod._dynamics.constants import EARTH_RADIUS, MU
from jaxod._errors import InputError
from jaxod._formats.reading.ccsds import Statements, read_statements
from jaxod._formats.reading.dialect import File
from jaxod._formats.reading.findings import Faults, Findings, Flags, Floats, Integers, listed, quoted
from jaxod._formats.reading.tdm.angles import frame_named
from jaxod._formats.reading.text import read_text
from jaxod._formats.reading.values.clocks import NO_TIME, SCALES, scale_named
from jaxod._formats.reading.values.names import tidy_name
from jaxod._formats.reading.values.strings import floats, matches, plain_text
from jaxod._formats.reading.values.times import read_stamps
from jaxod._measurements import time
from jaxod._screening.supplied import ABUTTING, Ephemeris, Segment, interpolation_errors, to_intermediate

_STATE_KEYWORDS = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
_TERM_KEYWORDS = [name.upper() for name in COVARIANCE_COLUMNS]
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?"
_UNIT = r" *\[km(?:\*\*2)?(?:/s(?:\*\*2)?)?\]"
# Those that `frame_named` does not tell from a neighbour, a few metres away.
_EXACT_FRAMES = {"EME2000": "EME2000|J2000|MEME", "TIRS": "EFG|TDR|GTOD|TIRS"}
_ORBIT_FRAMES = {"RTN": "(RTN|RSW|RIC|QSW|UVW)(INERTIAL)?", "TNW": "TNW(INERTIAL)?"}
_NEGATIVE = 1e-3  # an eigenvalue of correlations that is below zero by less is put down to rounding
_COARSE, _USELESS = 0.01, 1.0  # km, of interpolation
_LOWEST_PERIGEE = EARTH_RADIUS / 2


class _Part(NamedTuple):
    """A segment, with whose it is and where it stands."""

    name: str
    designator: str
    file: str
    line: int
    message: int  # the count of messages before it in its file
    segment: Segment


def read_ephemerides(files: Sequence[File], findings: Findings) -> list[Ephemeris]:
    """An ephemeris for each object. Its segments may come in any order, and from several messages and files."""
    parts: dict[tuple[str, str], list[_Part]] = {}
    for file in dict.fromkeys(os.fspath(each) for each in files):
        for part in _parts_of(file, findings):
            parts.setdefault((part.name, part.designator), []).append(part)
    namesakes = Counter(name for name, _ in parts)
    return [
        Ephemeris(name if namesakes[name] == 1 else f"{name} ({designator})", designator, own[0].file, _in_turn(own))
        for (name, designator), own in parts.items()
    ]


def _in_turn(parts: list[_Part]) -> tuple[Segment, ...]:
    """Where two segments of one message overlap, the later takes over."""
    parts = sorted(parts, key=lambda part: part.segment.first)
    segments = [part.segment for part in parts]
    for k, (earlier, later) in enumerate(pairwise(parts)):
        if earlier.segment.last > later.segment.first + ABUTTING:
            apart = (earlier.file, earlier.message) != (later.file, later.message)
            if apart or earlier.segment.last >= later.segment.last:
                cause = f"this ephemeris of {quoted(later.name)} overlaps that at {earlier.file}, line {earlier.line}"
                raise InputError(f"{cause}; give only one of them", later.file, later.line)
            segments[k] = earlier.segment._replace(last=later.segment.first)
    return tuple(segments)


def _parts_of(file: str, findings: Findings) -> Iterator[_Part]:
    statements = read_statements(read_text(file, None, findings), file)
    keywords = statements.keywords.to_numpy(zero_copy_only=False)
    starts = np.flatnonzero(keywords == "META_START")
    if (kinds := statements.kinds()) - {"OEM"} or not len(starts):
        found = f"; it holds a {', '.join(sorted(kinds - {'OEM'}))}" if kinds - {"OEM"} else " with a segment"
        raise InputError(f"this is not a CCSDS Orbit Ephemeris Message{found}", file)
    openings = np.flatnonzero(keywords == "CCSDS_OEM_VERS")
    for start, end in pairwise([*starts, len(keywords)]):
        end = min(end, openings[openings > start].min(initial=end))
        reader = _SegmentReader(Statements(*(column[start:end] for column in statements)), file, findings)
        owner = *reader.identity(), file, int(statements.lines[start]), int((openings < start).sum())
        yield from (_Part(*owner, segment) for segment in reader.segments())


class _SegmentReader:
    """Reads the statements from one META_START to the next."""

    def __init__(self, statements: Statements, file: str, findings: Findings) -> None:
        self._file, self._findings = file, findings
        self._lines, self._values = statements.lines, statements.values
        self._keywords = statements.keywords.to_numpy(zero_copy_only=False)
        if not len(stops := np.flatnonzero(self._keywords == "META_STOP")):
            raise self._error("this META_START has no META_STOP", 0)
        self._in_data = np.arange(len(self._lines)) > stops[0]
        self._metadata: dict[str, int] = {}
        for row in range(1, stops[0]):
            keyword = self._keywords[row]
            if keyword and self._text(self._metadata.setdefault(keyword, row)) != self._text(row):
                raise self._error(f"{keyword} is given twice", row)
        if (centre := self._required("CENTER_NAME")).upper() not in ("EARTH", "399"):
            raise self._error(f"CENTER_NAME must be EARTH, not {quoted(centre)}", self._metadata["CENTER_NAME"])
        self._scale = scale_named(system := self._required("TIME_SYSTEM")) or ""
        if not self._scale:
            cause = f"TIME_SYSTEM {quoted(system)} is not supported; use one of {', '.join(SCALES)}"
            raise self._error(cause, self._metadata["TIME_SYSTEM"])
        self._required("REF_FRAME")
        self._frame = self._frame_at(self._metadata["REF_FRAME"], _EXACT_FRAMES)

    def identity(self) -> tuple[str, str]:
        name, designator = (tidy_name(self._stated(keyword)) for keyword in ("OBJECT_NAME", "OBJECT_ID"))
        return name or designator or self._required("OBJECT_NAME"), designator

    def segments(self) -> Iterator[Segment]:
        """The segment; or several, since two states at one time are a burn, across which nothing is interpolated."""
        is_covariance = self._covariance_rows()
        rows, times, states = self._states(self._in_data & ~is_covariance)
        covariances = self._covariances(is_covariance)
        first, last = (
            self._time_of(f"USEABLE_{end}_TIME", default) for end, default in (("START", -np.inf), ("STOP", np.inf))
        )
        if (stop := self._time_of("STOP_TIME", -np.inf)) > times[-1] + 1:
            cause = f"the states end {stop - times[-1]:,.0f} s before STOP_TIME; the file may be cut short"
            self._findings.warn(cause, self._file)
        pieces = np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) == 0) + 1)
        pieces = [own for own in pieces if max(first, times[own[0]]) < min(last, times[own[-1]])]
        if not pieces:
            raise self._error("this segment has no span of time between two states that may be used", 0)
        for own in pieces:
            self._check_orbit(rows[own], times[own], states[own])
            start, end = times[own[0]], times[own[-1]]
            inside = (covariances[0] >= start - ABUTTING) & (covariances[0] <= end + ABUTTING)
            stated = (column[inside] for column in covariances)
            yield Segment(self._frame, max(first, start), min(last, end), times[own], states[own], *stated)

    def _covariance_rows(self) -> Flags:
        """Which statements are of covariances. KVN has a block of them; in XML each opens as a state does."""
        depth = np.cumsum(1 * (self._keywords == "COVARIANCE_START") - (self._keywords == "COVARIANCE_STOP"))
        if depth[-1]:
            raise self._error("COVARIANCE_START and COVARIANCE_STOP do not match; the file may be cut short", -1)
        record = np.cumsum(self._keywords == "EPOCH")
        return (depth > 0) | np.isin(record, record[np.isin(self._keywords, _TERM_KEYWORDS)])

    def _states(self, wanted: Flags) -> tuple[Integers, Floats, Floats]:
        """The rows, times and values of the states among these statements."""
        if len(rows := np.flatnonzero(wanted & (self._keywords == "EPOCH"))):
            stamps, states = self._values.take(rows), self._keyed(rows, wanted, _STATE_KEYWORDS)
        else:
            if len(odd := np.flatnonzero(wanted & ~matches(pa.array(self._keywords), r"|\w+_(START|STOP)"))):
                raise self._error(f"{self._keywords[odd[0]]} does not belong among the states", odd[0])
            rows = np.flatnonzero(wanted & (self._keywords == ""))
            words = pc.utf8_split_whitespace(self._values.take(rows))
            if len(odd := rows[~np.isin(pc.list_value_length(words), (7, 10))]):
                raise self._error(f"expected a time and 6 or 9 numbers, not {quoted(self._text(odd[0]))}", odd[0])
            stamps = pc.list_element(words, 0)
            states = self._numbers(pc.list_slice(words, 1, 7).flatten(), np.repeat(rows, 6)).reshape(-1, 6)
        if not len(rows):
            raise self._error("this segment has no states", 0)
        times = self._times(stamps, rows)
        if len(back := rows[1:][np.diff(times) < 0]):
            raise self._error("this state is earlier than the one before it", back[0])
        new = np.r_[True, (np.diff(times) > 0) | np.diff(states, axis=0).any(axis=1)]
        return rows[new], times[new], states[new]

    def _covariances(self, wanted: Flags) -> tuple[Floats, Floats, np.ndarray]:
        """The times, matrices and frames of the covariances among these statements, in order of time."""
        is_epoch = wanted & (self._keywords == "EPOCH")
        rows, record = np.flatnonzero(is_epoch), np.cumsum(is_epoch) - 1
        if len(lines := np.flatnonzero(wanted & (self._keywords == ""))):
            if record[lines[0]] < 0:
                raise self._error("a covariance must begin with its EPOCH", lines[0])
            words = pc.utf8_split_whitespace(self._values.take(lines))
            source = np.repeat(lines, pc.list_value_length(words))
            if len(odd := rows[np.bincount(record[source], minlength=len(rows)) != len(_TERM_KEYWORDS)]):
                raise self._error("this covariance does not have the 21 numbers of a lower triangle", odd[0])
            terms = self._numbers(words.flatten(), source).reshape(len(rows), -1)
        else:
            terms = self._keyed(rows, wanted, _TERM_KEYWORDS)
        frames = np.full(len(rows), self._frame, object)
        named = np.flatnonzero(wanted & (self._keywords == "COV_REF_FRAME") & (record >= 0))
        _, firsts, kind = np.unique(self._values.take(named).to_pylist(), return_index=True, return_inverse=True)
        distinct = np.array([self._frame_at(row, _EXACT_FRAMES | _ORBIT_FRAMES) for row in named[firsts]])
        frames[record[named]] = distinct[kind]
        times = self._times(self._values.take(rows), rows)
        order = np.argsort(times, kind="stable")
        # Some programs write zeros where they have no covariance.
        order = order[terms[order].any(axis=1)]
        return times[order], self._positive(terms[order], rows[order]), frames[order].astype(str)

    def _positive(self, terms: Floats, rows: Integers) -> Floats:
        """The matrices, without what rounding has made negative."""
        matrices, (row, column) = np.empty((len(terms), 6, 6)), np.tril_indices(6)
        matrices[:, row, column] = matrices[:, column, row] = terms
        sigmas = np.sqrt(np.maximum(np.abs(np.diagonal(matrices, axis1=1, axis2=2)), 1e-40))
        scale = sigmas[:, :, None] * sigmas[:, None]
        values, vectors = np.linalg.eigh(matrices / scale)
        if len(odd := rows[values[:, 0] < -_NEGATIVE]):
            raise self._error("this is no covariance: it has a negative variance in some direction", odd[0])
        return (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT * scale

    def _check_orbit(self, rows: Integers, times: Floats, states: Floats) -> None:
        if self._frame in ("ITRF", "TIRS"):
            states = np.einsum("nij,nj->ni", to_intermediate(self._frame, times), states)
        with np.errstate(all="ignore"):
            radius, speed = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
            energy, latus = speed**2 / 2 - MU / radius, np.sum(np.cross(states[:, :3], states[:, 3:]) ** 2, axis=1) / MU
            perigee = latus / (1 + np.sqrt(np.maximum(1 + 2 * energy * latus / MU, 0)))
        if len(odd := rows[~((energy < 0) & (perigee > _LOWEST_PERIGEE))]):
            raise self._error("this state is on no orbit about the Earth; an OEM is in km and km/s", odd[0])
        errors = interpolation_errors(times, states)
        if errors[worst := errors.argmax()] > _USELESS:
            cause = (
                f"this state is {times[worst + 1] - times[worst]:,.0f} s after the one before, too far to interpolate"
            )
            raise self._error(f"{cause}; shorten the step, or end the segment at a gap", rows[worst + 1])
        if errors[worst] > _COARSE:
            cause = f"the states are so far apart that interpolation may be {errors[worst] * 1e3:.0f} m off"
            self._findings.warn(cause, self._file)

    def _keyed(self, epochs: Integers, wanted: Flags, keywords: list[str]) -> Floats:
        """The values of XML's records, which begin at these rows."""
        values = np.full((len(epochs), len(keywords)), np.nan)
        for column, keyword in enumerate(keywords if len(epochs) else ()):
            rows = np.flatnonzero(wanted & (self._keywords == keyword))
            record = np.searchsorted(epochs, rows).clip(min=1) - 1
            if len(odd := epochs[np.bincount(record, minlength=len(epochs)) != 1]):
                raise self._error(f"this record must have one {keyword}", odd[0])
            values[record, column] = self._numbers(self._values.take(rows), rows)
        return values

    def _numbers(self, words: pa.Array, rows: Integers) -> Floats:
        text = pc.replace_substring(pc.replace_substring_regex(plain_text(words), _UNIT, ""), "d", "e")
        numbers = floats(pc.if_else(matches(text, _NUMBER), text, None))
        if len(odd := np.flatnonzero(~np.isfinite(numbers))):
            raise self._error(f"{quoted(words[odd[0]])} is not a number in km and s", rows[odd[0]])
        return numbers

    def _times(self, stamps: pa.Array, rows: Integers) -> Floats:
        if not len(rows):
            return np.zeros(0)
        faults = Faults(self._file, self._lines[rows])
        instants = read_stamps(stamps, self._scale, "auto", faults)
        faults.add(instants == NO_TIME, lambda k: f"{quoted(stamps[k])} is not a time")
        faults.raise_first()
        return time.to_seconds(instants)

    def _time_of(self, keyword: str, default: float) -> float:
        if not self._stated(keyword):
            return default
        rows = np.array([self._metadata[keyword]])
        return float(self._times(self._values.take(rows), rows)[0])

    def _frame_at(self, row: int, special: dict[str, str]) -> str:
        word = re.sub("[-_ ]", "", self._text(row).upper())
        frame = next((name for name, pattern in special.items() if re.fullmatch(pattern, word)), frame_named(word))
        if frame is None:
            known = listed(["GCRF", "MOD", "TOD", "TEME", "ITRF", *special], 10)
            raise self._error(f"the frame {quoted(self._text(row))} is not supported; use one of {known}", row)
        if frame in ("MOD", "TOD", "TEME") and self._stated("REF_FRAME_EPOCH"):
            raise self._error(f"{frame} is supported as the frame of each date, not of a REF_FRAME_EPOCH", row)
        return frame

    def _text(self, row: int) -> str:
        return str(self._values[row].as_py())

    def _stated(self, keyword: str) -> str:
        return self._text(self._metadata[keyword]) if keyword in self._metadata else ""

    def _required(self, keyword: str) -> str:
        if not (value := self._stated(keyword)):
            raise self._error(f"this segment has no {keyword}", 0)
        return value

    def _error(self, cause: str, row: int) -> InputError:
        return InputError(cause, self._file, int(self._lines[row]))
