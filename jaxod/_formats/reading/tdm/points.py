"""Radar points from a CCSDS Tracking Data Message."""

import numpy as np
import pandas as pd

from jaxod._dynamics.constants import LIGHT_SPEED
from jaxod._errors import InputError
from jaxod._formats.reading.dialect import TdmRange
from jaxod._formats.reading.findings import Faults, Findings, Floats, listed, quoted
from jaxod._formats.reading.records import PASS_GAP_S, Records
from jaxod._formats.reading.sightlines import Sightlines, interpolated
from jaxod._formats.reading.tdm.angles import standard_angles
from jaxod._formats.reading.tdm.joining import Passes, join_segments
from jaxod._formats.reading.tdm.measurements import QUANTITIES, measurements
from jaxod._formats.reading.tdm.metadata import Metadata
from jaxod._formats.reading.tdm.path_share import SHARE_OF_PATH, reading_of_ranges, reading_of_rates
from jaxod._formats.reading.tdm.segments import Message, parse_message
from jaxod._formats.reading.tdm.signal import with_signal
from jaxod._formats.reading.values.names import Names, loosely
from jaxod._measurements import time
from jaxod._measurements.time import Instants

_READINGS = {"one-way": "one way", "round-trip": "the round trip, and halved"}
_SAME_INSTANT_NS = 2000  # 15 mm of orbit
_LONGEST_LEG_S = 1000
# What a point takes from the segment of one of its quantities, and not from that of its first line.
_OF_QUANTITY = {"range": ["legs", "delay_s"], "angle_1": ["angle_type", "frame"]}


def read_tdm(
    data: bytes, file: str, stations: pd.DataFrame, reading: TdmRange, gap_s: float | None, findings: Findings
) -> Records:
    """One record for each time tag of each pass, in order of scope and time."""
    message = parse_message(data, file)
    for line, cause in message.bad_lines.items():
        findings.skip(file, line, cause)
    metadata = [Metadata(keywords, tuple(stations["station"])) for keywords in message.metadata]
    segments = _describe_segments(message, metadata)
    measured, ancillary = measurements(message.observations, segments, metadata, file, findings)
    if measured.empty:
        raise _nothing_measured(message, file)
    _remark(message, segments.iloc[measured["segment"].unique()], file, findings)
    passes = join_segments(measured, segments, gap_s or PASS_GAP_S)
    points = _gather_points(measured.assign(**passes._asdict()), segments, file, findings)

    refusal, refused = points["refusal"], (points["refusal"] != "").to_numpy()
    faults = Faults(file, np.where(refused, points["segment_line"], points["line"]))
    faults.add(refused, lambda row: refusal[row])
    track, station, transmitter, label = (
        Names.of(points[name].tolist()) for name in ("track", "station", "transmitter", "label")
    )
    angles = standard_angles(points)
    sight = Sightlines.of(stations, station, transmitter, points["tai_ns"].to_numpy(), angles)
    range_share, rate_share = _shares(points, sight, reading, file, findings)
    range_km = (points["range"] * range_share - LIGHT_SPEED * points["delay_s"] / points["legs"]).to_numpy()
    values = {"range_km": range_km, **angles, "range_rate_km_s": points["doppler"].to_numpy() * rate_share}
    values = with_signal(values, points, ancillary, segments, metadata, stations, file, findings)
    tai_ns = _echo_times(points, range_km, file, findings)
    anonymous = points["is_pooled"].to_numpy() & label.is_placeholder()
    scope = points["scope"].to_numpy()
    return Records(faults, track, station, transmitter, label, anonymous, tai_ns, values, scope, PASS_GAP_S)


def _describe_segments(message: Message, metadata: list[Metadata]) -> pd.DataFrame:
    data: list[set[str]] = [set() for _ in metadata]
    for number, keyword in message.observations[["segment", "keyword"]].drop_duplicates().to_numpy():
        data[number].add(keyword)
    routes = pd.DataFrame(map(Metadata.route, metadata, data))
    segments = routes.join(pd.DataFrame(map(Metadata.describe, metadata, data)))
    # Of a label's spellings, which a TDM takes for one, the first in sorted order is kept.
    label = segments["label"].groupby(segments["label"].map(loosely)).transform("min")
    return segments.assign(segment_line=message.segment_lines, label=label)


def _nothing_measured(message: Message, file: str) -> InputError:
    cause = "the TDM has no usable RANGE, ANGLE_1, ANGLE_2 or Doppler"
    if message.bad_lines:
        return InputError(f"{cause}: {message.bad_lines[min(message.bad_lines)]}", file, min(message.bad_lines))
    found = [*message.observations["keyword"].unique(), *message.other_keywords]
    hint = "with no valid time, or without the metadata or the TRANSMIT_FREQ that they need"
    return InputError(
        f"{cause}; it has only {listed(found)}, which are other data or come {hint}" if found else cause, file
    )


def _remark(message: Message, segments: pd.DataFrame, file: str, findings: Findings) -> None:
    segments = segments[segments["refusal"] == ""]
    if message.other_keywords:
        findings.warn(f"data keywords not used: {listed(message.other_keywords)}", file)
    for doubt in filter(None, segments["doubt"].unique()):
        findings.warn(doubt, file)
    if segments["delay_s"].any():
        findings.warn("TRANSMIT_DELAY and RECEIVE_DELAY were taken out of the ranges and times", file)


def _gather_points(measured: pd.DataFrame, segments: pd.DataFrame, file: str, findings: Findings) -> pd.DataFrame:
    """Join the measurements that share a time tag. A quantity that repeats a tag starts another point."""
    columns = {name: measured[name].to_numpy() for name in measured}
    segment, quantity = columns["segment"], columns["quantity"]
    of_segment = {name: segments[name].to_numpy() for name in segments}
    keys = [columns["scope"], columns["tai_ns"], of_segment["legs_to_come"][segment], columns["transmitter"]]
    tag = measured.groupby(keys).ngroup().to_numpy()
    repeat = measured.groupby(tag * len(QUANTITIES) + quantity).cumcount().to_numpy()
    _, firsts, point = np.unique(tag * len(tag) + repeat, return_index=True, return_inverse=True)
    points = {name: values[segment[firsts]] for name, values in of_segment.items()}
    points |= {name: columns[name][firsts] for name in ("segment", "line", "tai_ns", *Passes._fields)}
    points["rate_legs"] = np.ones(len(firsts), np.int64)
    for number, name in enumerate(QUANTITIES):
        own = np.flatnonzero((quantity == number) & (of_segment["refusal"] == "")[segment])
        points[name] = np.full(len(firsts), np.nan)
        points[name][point[own]] = columns["value"][own]
        for column in _OF_QUANTITY.get(name, []):
            points[column][point[own]] = of_segment[column][segment[own]]
        if name in ("range", "doppler"):  # the segment that tells of the signal: that of the range, if there is one
            timed = own[np.isnan(points["range"][point[own]])] if name == "doppler" else own
            points["segment"][point[timed]] = segment[timed]
        if name == "doppler":
            points["rate_legs"][point[own]] = np.where(columns["is_halved"][own], 1, of_segment["legs"][segment[own]])

    lone = np.isnan(points["angle_1"]) != np.isnan(points["angle_2"])
    for line in columns["line"][lone[point] & np.isin(quantity, [1, 2])]:
        findings.skip(file, line, "the other of ANGLE_1 and ANGLE_2 has no value with this time tag")
    kept = ~(lone & np.isnan(points["range"]) & np.isnan(points["doppler"]))
    return pd.DataFrame({name: values[kept] if kept.any() else values for name, values in points.items()})


def _shares(
    points: pd.DataFrame, sight: Sightlines, reading: TdmRange, file: str, findings: Findings
) -> tuple[Floats, Floats]:
    """What part of each range and rate is half the path, decided for each station."""
    range_share, rate_share = np.ones((2, len(points)))
    scope, seconds = points["scope"].to_numpy(), time.to_seconds(points["tai_ns"].to_numpy())
    ranges = points["range"].where(points["legs"] == 2).to_numpy()
    rates = points["doppler"].where(points["rate_legs"] == 2).to_numpy()
    is_listed = np.isfinite(sight.origin + sight.baseline).all(axis=1)
    for name, own in points[is_listed].groupby("station"):
        rows, subject = own.index.to_numpy(), f"from {quoted(name)}"
        if (has_range := np.isfinite(ranges[rows])).any():
            inferred = reading_of_ranges(scope[rows], seconds[rows], ranges[rows], sight.take(rows))
            if inferred is None and reading == "auto":
                raise InputError(
                    f"the data of {quoted(name)} do not show whether RANGE is one way or the round trip, since both or "
                    "neither give a possible orbit; check the units and the station, or use --tdm-range",
                    file,
                    int(own["line"].min()),
                )
            range_share[rows[has_range]] = _chosen(f"RANGE {subject}", inferred, reading, file, findings)
        # Where a pass has several ranges, their slope will settle its rates.
        has_rate = np.isfinite(rates[rows])
        sloped = own["range"].notna().groupby(own["scope"]).transform("sum").to_numpy() > 1
        if has_rate.any() and not (has_rate & sloped).any():
            inferred = reading_of_rates(scope[rows], seconds[rows], rates[rows], sight.take(rows))
            asked = "auto" if has_range.any() else reading
            rate_share[rows[has_rate]] = _chosen(f"Doppler {subject}", inferred, asked, file, findings)
    return range_share, rate_share


def _chosen(subject: str, inferred: TdmRange | None, asked: TdmRange, file: str, findings: Findings) -> float:
    chosen = (inferred or "one-way") if asked == "auto" else asked
    choice = f"{subject} was read as {_READINGS[chosen]}"
    if asked == "auto":
        reason = "only that gives possible orbits" if inferred else "the data do not show otherwise"
        findings.warn(f"{choice}: {reason} (--tdm-range overrides)", file)
    elif inferred in (None, chosen):
        findings.note(f"{choice}, as asked", file)
    else:
        findings.warn(f"{choice}, as asked, but only {inferred} gives possible orbits", file)
    return SHARE_OF_PATH[chosen]


def _echo_times(points: pd.DataFrame, range_km: Floats, file: str, findings: Findings) -> Instants:
    """When the station receives what each time tag refers to."""
    tags, scope, legs = (points[name].to_numpy() for name in ("tai_ns", "scope", "legs_to_come"))
    if not legs.any():
        return tags
    leg_s = interpolated(scope, time.to_seconds(tags), range_km, hold=True) / LIGHT_SPEED
    if ((legs > 0) & np.isnan(leg_s) & (points["refusal"] == "")).any():
        findings.warn("times tagged at TRANSMIT stay some milliseconds early where the pass has no RANGE", file)
    echoes = tags + np.round(legs * np.where(abs(leg_s) < _LONGEST_LEG_S, leg_s, 0) * time.SECOND).astype(np.int64)
    # Segments that tag one echo at different ends of its path agree only to their rounding.
    order = np.lexsort((echoes, scope))
    apart = np.concatenate([[True], (np.diff(scope[order]) != 0) | (np.diff(echoes[order]) > _SAME_INSTANT_NS)])
    echoes[order] = echoes[order][apart][np.cumsum(apart) - 1]
    return echoes
