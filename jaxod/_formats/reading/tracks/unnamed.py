"""Rows without a track name, handed to the forming of tracks as plots."""

import erfa
import numpy as np
import pandas as pd

from jaxod._dynamics.constants import EARTH_SPIN
from jaxod._formats.reading.findings import Findings, Flags, Floats, Integers, counted
from jaxod._formats.reading.records import Pool, column, usual_gap
from jaxod._formats.reading.sightlines import Sightlines
from jaxod._formats.reading.tracks.grouping import Grouping
from jaxod._measurements import time
from jaxod._measurements.noise import NOISE_COLUMNS, TIME_TAG, noise_law, noise_shapes, own_sigmas
from jaxod._plots.filter import Plot
from jaxod._plots.forming import Detections, Formed, form_tracks, part_labelled
from jaxod._tables import no_false_plots

_ANGLES = ("azimuth_deg", "elevation_deg", "ra_deg", "dec_deg")
_IDENTITY = ("range_km", *_ANGLES, "range_rate_km_s")
_NOMINAL_RANGE, _SUPPOSED_HEIGHT = 1000.0, 800.0  # km
_MANY, _NEARLY_ALL = 10, 0.9  # tracks, and a share of their plots
_ROUGHEST, _BISTATIC_ROUGHNESS = 30.0, 10.0  # the latter where the baseline is as long as the range


def with_formed_tracks(
    pool: Pool, grouping: Grouping, usable: Flags, stations: pd.DataFrame, findings: Findings
) -> tuple[Grouping, pd.DataFrame]:
    """The grouping with real tracks in place of those that were only cut at gaps; and `Observations.false_plots`."""
    rows, track = grouping.rows, grouping.track.copy()
    unnamed, false_plots = pool.track.is_blank()[rows], no_false_plots()
    if not (usable := unnamed & usable[rows]).any():
        return grouping, false_plots
    anonymous = pool.anonymous[rows]
    if (labelled := usable & ~anonymous).any():
        own, group = rows[labelled], grouping.track[labelled]
        detections, copy_of = _detections(pool, own, group, pool.gap_s[pool.source[own]], stations)
        parts = pd.Series(part_labelled(detections)[copy_of])
        if len(mixed := np.unique(group[parts.groupby(group).transform("nunique") > 1])):
            track[np.isin(grouping.track, mixed)] = -1
            track[labelled] = np.where(np.isin(group, mixed), grouping.track[-1] + 1 + parts, group)
            remark = f"the points of {counted(len(mixed), 'track')} cut from gaps in time are of several objects"
            findings.warn(f"{remark}, and were parted")
    if (bare := usable & anonymous).any():
        own, first_free = rows[bare], max(track.max(), grouping.track[-1]) + 1
        keys = pool.scope, pool.station.codes, pool.transmitter.codes, pool.label.codes
        group = pd.DataFrame(np.column_stack([key[own] for key in keys])).groupby([0, 1, 2, 3]).ngroup().to_numpy()
        gap = np.minimum(pool.gap_s[pool.source[own]], usual_gap(pool.station.take(own), pool.tai_ns[own]))
        detections, copy_of = _detections(pool, own, group, gap, stations)
        formed = form_tracks(detections)
        track[np.isin(grouping.track, grouping.track[bare])] = -1
        track[bare] = np.where(formed.track < 0, -1, first_free + formed.track)[copy_of]
        false_plots = _false_plots(pool, own, group, formed, findings)
    order = np.lexsort((pool.tai_ns[rows], track))
    order = order[track[order] >= 0]
    return Grouping(rows[order], np.cumsum(np.diff(track[order], prepend=-1) > 0) - 1), false_plots


def _detections(
    pool: Pool, rows: Integers, group: Integers, gap: Floats, stations: pd.DataFrame
) -> tuple[Detections, Integers]:
    """Each plot once, and which of them each row is."""
    table = pd.DataFrame({"group": group, "tai_ns": pool.tai_ns[rows]})
    original = np.arange(len(rows))
    if len(tied := np.flatnonzero(table.duplicated(keep=False))):
        table = table.iloc[tied].assign(**{name: column(pool, name)[rows[tied]] for name in _IDENTITY})
        original[tied] = table.assign(row=tied).groupby(list(table), dropna=False)["row"].transform("min")
    once = original == np.arange(len(rows))
    return Detections(*_plots(pool, rows[once], stations), group[once], gap[once]), (np.cumsum(once) - 1)[original]


def _plots(pool: Pool, rows: Integers, stations: pd.DataFrame) -> tuple[Plot, Floats]:
    """The plots, and their directions on the turning Earth. Biases are left in, since they hardly bend a track."""
    instants, ranges, rates = pool.tai_ns[rows], *(column(pool, name)[rows] for name in ("range_km", "range_rate_km_s"))
    angles = {name: column(pool, name)[rows] for name in _ANGLES}
    lines = Sightlines.of(stations, pool.station.take(rows), pool.transmitter.take(rows), instants, angles)
    has_range, has_angles = np.isfinite(ranges), np.isfinite(lines.direction[:, 0])
    direction = np.nan_to_num(lines.direction)
    rise, radius = np.einsum("ij,ij->i", lines.origin, direction), np.linalg.norm(lines.origin, axis=1)
    supposed = np.sqrt(rise**2 + _SUPPOSED_HEIGHT * (2 * radius + _SUPPOSED_HEIGHT)) - rise
    distance = np.linalg.norm(lines.positions(ranges) - lines.origin, axis=1)
    distance, ranges = np.where(np.isnan(distance), supposed, distance), np.where(has_range, ranges, _NOMINAL_RANGE)

    variances = _variances(pool, rows, distance, stations)
    variances[~np.column_stack([has_range, np.isfinite(rates), has_angles])] = np.inf
    roughness = 1 + _BISTATIC_ROUGHNESS * np.einsum("ij,ij->i", lines.baseline, lines.baseline) / ranges**2
    roughness = np.where(has_range, np.minimum(roughness, _ROUGHEST), _ROUGHEST)
    seconds = time.to_seconds(instants - instants.min())
    turn = erfa.rz(-EARTH_SPIN * seconds, np.eye(3))
    position, sight = (erfa.rxp(turn, each) for each in (lines.origin + distance[:, None] * direction, direction))
    return Plot(seconds, ranges, np.nan_to_num(rates), variances, position, sight, distance, roughness), direction


def _variances(pool: Pool, rows: Integers, distance: Floats, stations: pd.DataFrame) -> Floats:
    """Of range, range rate and angles."""
    points = pd.DataFrame({name: column(pool, name)[rows] for name in ("snr_db", *NOISE_COLUMNS[:2])})
    law, own = noise_law(stations), own_sigmas(points) ** 2
    law[:, :, TIME_TAG] += stations["time_rounding_s"].fillna(0.0).to_numpy()[:, None] ** 2 / 12
    station = pd.Index(stations["station"]).get_indexer(pool.station.texts.to_pylist())[pool.station.codes[rows]]
    stated = np.einsum("pck,pck->pc", law[station], noise_shapes(points, distance, None))
    return np.where(np.isnan(own), stated, own)[:, [0, 2, 1]]


def _false_plots(pool: Pool, rows: Integers, group: Integers, formed: Formed, findings: Findings) -> pd.DataFrame:
    heads, plots = np.unique(group, return_index=True)[1], np.bincount(group)
    counts = {"plots": plots, "false_plots": formed.false_plots.round().astype(np.int64), "seconds": formed.seconds}
    table = pd.DataFrame({"station": pool.station.take(rows[heads]).to_pandas(), **counts})
    table = table.groupby("station", as_index=False).sum()
    table["per_s"] = table["false_plots"] / table.pop("seconds").clip(lower=1.0)
    sizes = np.bincount(formed.track + 1)[1:]
    if len(sizes) >= _MANY and (sizes == 1).sum() > _NEARLY_ALL * sizes.sum():
        hint = "unless the radar gives one for each pass, check the units and whether the times have been rounded"
        findings.warn(f"hardly any plots form tracks with each other; {hint}")
    if dropped := int((formed.track < 0).sum()):
        findings.note(f"{counted(dropped, 'plot')} fit no track, and were taken to be false")
    return table
