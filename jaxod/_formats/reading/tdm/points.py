"""Radar points from a CCSDS Tracking Data Message."""

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxod._errors import InputError
from jaxod._formats.reading.dialect import TdmRange
from jaxod._formats.reading.findings import Faults, Findings, Floats, listed, quoted
from jaxod._formats.reading.records import PASS_GAP_S, Records
from jaxod._formats.reading.tdm.metadata import describe
from jaxod._formats.reading.tdm.path_share import SHARE_OF_RANGE, infer_reading
from jaxod._formats.reading.tdm.segments import USED_KEYWORDS, Message, parse_message
from jaxod._formats.reading.values.clocks import NO_TIME
from jaxod._formats.reading.values.names import Names, listed_name
from jaxod._formats.reading.values.times import read_stamps
from jaxod._orbits.constants import LIGHT_SPEED
from jaxod._radar import time

_POINT_KEYWORDS = ["RANGE", "ANGLE_1", "ANGLE_2"]
_FEWEST_POINTS = 3
_READINGS = {"one-way": "one way", "round-trip": "the round trip, and halved"}


def read_tdm(data: bytes, file: str, stations: pd.DataFrame, reading: TdmRange, findings: Findings) -> Records:
    """One record for each time tag of each segment."""
    message = parse_message(data, file)
    for line, cause in message.bad_lines.items():
        findings.skip(file, line, cause)
    if message.observations.empty:
        found = f"; it has {listed(sorted(message.other_keywords))}" if message.other_keywords else ""
        raise InputError(
            f"the TDM has no readable RANGE, ANGLE_1 or ANGLE_2{found}", file, min(message.bad_lines, default=None)
        )
    segments = _describe_segments(message, stations["station"].tolist())
    points = _gather_points(_corrected(message.observations, segments, file, findings), segments)
    if segments["has_delays"].any():
        findings.warn("TRANSMIT_DELAY and RECEIVE_DELAY are not applied; give their effect as range_bias_m", file)

    faults = _find_faults(points, file)
    range_km = points["range_km"].to_numpy() * _range_shares(points, faults, stations, reading, findings)
    tai_ns = points["tai_ns"].to_numpy(copy=True)
    late = points["tagged_at_transmit"].to_numpy() & ~faults.bad & (abs(range_km) < LIGHT_SPEED * 1000)
    tai_ns[late] += np.round(2 * range_km[late] / LIGHT_SPEED * time.SECOND).astype(np.int64)

    equatorial, first, second = (points[name].to_numpy() for name in ("equatorial", "angle_1", "angle_2"))
    values = {
        "range_km": range_km,
        "azimuth_deg": np.where(equatorial, np.nan, first),
        "elevation_deg": np.where(equatorial, np.nan, second),
        "ra_deg": np.where(equatorial, first, np.nan),
        "dec_deg": np.where(equatorial, second, np.nan),
        "range_rate_km_s": points["range_rate_km_s"].to_numpy(),
    }
    track, station, label = (Names.of(points[name].tolist()) for name in ("track", "station", "label"))
    return Records(
        faults, track, station, label, tai_ns, values, points["scope"].to_numpy(), PASS_GAP_S, Names.blank(len(points))
    )


def _describe_segments(message: Message, stations: list[str]) -> pd.DataFrame:
    """Each segment's conventions, and its scope."""
    observations = message.observations
    counts = observations.groupby(["segment", "keyword"]).size().unstack(fill_value=0)
    counts = counts.reindex(index=range(len(message.metadata)), columns=USED_KEYWORDS, fill_value=0)
    keywords = ([name for name, count in zip(USED_KEYWORDS, row, strict=True) if count] for row in counts.to_numpy())
    segments = pd.DataFrame([describe(*each, stations) for each in zip(message.metadata, keywords, strict=True)])
    segments["segment_line"] = message.segment_lines

    # A segment is a track, since many may have one label such as UNKNOWN. But one that cannot stand alone, with only
    # ranges, only angles or a point or two, joins its like; and so do segments with the same TRACK_ID.
    alone = (counts[_POINT_KEYWORDS].min(axis=1).to_numpy() >= _FEWEST_POINTS) & (segments["track"] == "")
    keys = segments[["station", "label", "track", "refusal", "tagged_at_transmit"]]
    keys = keys.assign(own=np.where(alone, segments.index, -1))
    return segments.assign(scope=keys.groupby(list(keys.columns)).ngroup())


def _corrected(observations: pd.DataFrame, segments: pd.DataFrame, file: str, findings: Findings) -> pd.DataFrame:
    """Observations with their instants, and in km and degrees after their corrections."""
    settings = ["scope", "scale", "brief_integration", "km_per_unit", *segments.filter(like="_correction")]
    table = observations.join(segments[settings], on="segment").reset_index(drop=True)
    keyword = table["keyword"]
    averaged = (keyword == "DOPPLER_INTEGRATED") & ~table["brief_integration"]
    if averaged.any():
        findings.warn("DOPPLER_INTEGRATED is used only if tagged at the MIDDLE of an interval of 1 s or less", file)

    is_range = keyword == "RANGE"
    correction = np.select(
        [is_range, keyword == "ANGLE_1", keyword == "ANGLE_2"],
        [table["range_correction"], table["angle_1_correction"], table["angle_2_correction"]],
        table["doppler_correction"],
    )
    value = (table["value"] + correction) * np.where(is_range, table["km_per_unit"], 1.0)
    tai_ns = np.full(len(table), NO_TIME)
    for scale, rows in table.groupby("scale").indices.items():
        epochs = pa.array(table["epoch"].iloc[rows].tolist()).dictionary_encode()
        unreported = Faults(file, np.zeros(len(epochs.dictionary), np.int64))
        instants = read_stamps(epochs.dictionary, scale if scale in time.AHEAD_OF_TAI else "UTC", "auto", unreported)
        tai_ns[rows] = instants[epochs.indices.to_numpy()]
    return table[["scope", "segment", "line", "keyword", "epoch"]].assign(tai_ns=tai_ns, value=value.mask(averaged))


def _gather_points(observations: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """Join the observations that share a time tag. A keyword that repeats a tag starts another point."""
    repeat = observations.groupby(["scope", "tai_ns", "keyword"]).cumcount()
    point = observations.groupby(["scope", "tai_ns", repeat], sort=False).ngroup().to_numpy()
    points = observations[["segment", "line", "epoch", "tai_ns"]].iloc[np.unique(point, return_index=True)[1]]
    points = points.join(segments, on="segment").reset_index(drop=True)

    def spread(keyword: str, values: pd.Series, absent: float = np.nan) -> Floats:
        rows, column = (observations["keyword"] == keyword).to_numpy(), np.full(len(points), absent)
        column[point[rows]] = values.to_numpy()[rows]
        return column

    value, of_segment = observations["value"], segments[["equatorial", "one_leg"]].iloc[observations["segment"]]
    rate = spread("DOPPLER_INSTANTANEOUS", value)
    return points.assign(
        range_km=spread("RANGE", value),
        angle_1=spread("ANGLE_1", value),
        angle_2=spread("ANGLE_2", value),
        range_rate_km_s=np.where(np.isnan(rate), spread("DOPPLER_INTEGRATED", value), rate),
        equatorial=spread("ANGLE_1", of_segment["equatorial"], 0) > 0,
        one_leg=spread("RANGE", of_segment["one_leg"], 0) > 0,
    )


def _find_faults(points: pd.DataFrame, file: str) -> Faults:
    refusal, epoch = points["refusal"], points["epoch"]
    refused = (refusal != "").to_numpy()
    faults = Faults(file, np.where(refused, points["segment_line"], points["line"]))
    faults.add(refused, lambda row: refusal[row])
    faults.add(points["tai_ns"].to_numpy() == NO_TIME, lambda row: f"{quoted(epoch[row])} is not a valid time")
    lacks = points[["range_km", "angle_1", "angle_2"]].isna().to_numpy()

    def incomplete(row: int) -> str:
        missing = " or ".join(np.array(_POINT_KEYWORDS)[lacks[row]])
        return f"no {missing} has the time tag {epoch[row]}; a point needs a range and both angles"

    faults.add(lacks.any(axis=1), incomplete)
    return faults


def _range_shares(
    points: pd.DataFrame, faults: Faults, stations: pd.DataFrame, reading: TdmRange, findings: Findings
) -> Floats:
    """What part of each RANGE is the distance, decided for each station."""
    shares = np.ones(len(points))
    sites = stations.set_index("station")
    for name, own in points[~faults.bad & ~points["one_leg"]].groupby("station"):
        if (site := listed_name(name, sites.index)) is None:
            continue
        inferred = infer_reading(own, sites.loc[site])
        chosen = inferred if reading == "auto" else reading
        if chosen is None:
            raise InputError(
                f"the data of {quoted(name)} do not show whether RANGE is one way or the round trip, since both or "
                "neither give a possible orbit; check the units and the station, or use --tdm-range",
                faults.file,
                int(own["line"].min()),
            )
        shares[own.index] = SHARE_OF_RANGE[chosen]
        choice = f"RANGE from {quoted(name)} was read as {_READINGS[chosen]}"
        if reading == "auto":
            findings.warn(f"{choice}: only that gives possible orbits (--tdm-range overrides)", faults.file)
        elif inferred in (None, chosen):
            findings.note(f"{choice}, as asked", faults.file)
        else:
            findings.warn(f"{choice}, as asked, but only {inferred} gives possible orbits", faults.file)
    return shares
