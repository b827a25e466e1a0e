"""Tracks from any number of files, in any of the formats."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from jaxod._columns import MEASUREMENT_COLUMNS, POINT_COLUMNS, SIGNAL_COLUMNS
from jaxod._dataframes import among
from jaxod._errors import InputError, NoRows, require_flags
from jaxod._formats.reading.dialect import (
    DateOrder,
    DecimalMark,
    Dialect,
    Source,
    TdmRange,
    TimeScale,
    one_or_several,
    require_source,
)
from jaxod._formats.reading.findings import Findings, Flags, Integers, counted, listed
from jaxod._formats.reading.records import RATE_CORRECTION, Pool
from jaxod._formats.reading.stations import least_noise_km, read_stations, was_read
from jaxod._formats.reading.tracks.grouping import Grouping, group_rows, stable_order, without_repeats
from jaxod._formats.reading.tracks.range_checks import checked_range_rates, warn_of_mixed_tracks
from jaxod._formats.reading.tracks.repeats import merge_repeats
from jaxod._formats.reading.tracks.sources import read_source
from jaxod._formats.reading.tracks.tracing import plots_table
from jaxod._formats.reading.tracks.unique_names import name_tracks
from jaxod._formats.reading.values.clocks import NO_TIME
from jaxod._formats.reading.values.names import Names
from jaxod._formats.reading.values.times import parse_time
from jaxod._measurements import frames, time
from jaxod._measurements.time import Instants
from jaxod._tables import Observations, no_false_plots, no_points

_NUMBERS = [*MEASUREMENT_COLUMNS, *SIGNAL_COLUMNS]
_STATUSES = np.array(["ok", "unknown_station", "no_valid_points", "duplicate"])
_OK, _UNKNOWN_STATION, _NO_VALID_POINTS, _DUPLICATE = range(len(_STATUSES))


def read_tracks(
    sources: Source | Sequence[Source],
    stations: Source,
    *,
    start: str | None = None,
    end: str | None = None,
    tdm_range: TdmRange = "auto",
    time_scale: TimeScale = "UTC",
    date_order: DateOrder = "auto",
    decimal: DecimalMark = "auto",
    encoding: str | None = None,
    track_gap: float | None = None,
    allow_empty: bool = False,
) -> Observations:
    """Read radar tracks from CSV, CCSDS TDM or B3 files, gzipped or not, or from DataFrames.

    What is skipped or assumed is summarised in an `InputWarning`, and recorded in the result.

    Args:
        sources: one or several; the format of each is recognised from its content.
        stations: a file or a DataFrame of the radars.
        start: keep the tracks whose first point is at or after this time.
        end: keep the tracks whose first point is before this time.
        tdm_range: whether a TDM's RANGE is one way or the round trip; by default, whichever gives possible orbits.
        time_scale: of the times in a table whose heading names none.
        date_order: of dates such as 01/02/2024.
        decimal: the decimal mark, where numbers such as 1,234 leave it open.
        encoding: the code page of files that are not Unicode.
        track_gap: the pause, in seconds, after which points without a track name start a new track.
        allow_empty: give no tracks, and no error, if every source is a table without rows.

    Raises:
        InputError: for a file that cannot be read, or when no usable track is left.
    """
    dialect, findings = Dialect(encoding, decimal, date_order, time_scale, tdm_range), Findings()
    earliest, too_late = _window(start, end)
    require_flags(allow_empty=allow_empty)
    if track_gap is not None and not (isinstance(track_gap, Real) and float(track_gap) > 0):
        raise InputError(f"--track-gap must be a positive number of seconds, not {track_gap!r}")
    each_source = _each_source(sources)
    stations = stations if was_read(stations) else read_stations(stations, encoding=encoding, decimal=decimal)
    records, idle = [], []
    for source in each_source:
        try:
            records.append(read_source(source, stations, dialect, track_gap, findings))
        except NoRows as error:
            idle.append(error)
    if not (records or allow_empty):
        raise idle[0]
    for table in idle:
        findings.warn(table.cause, str(table.file))
    if not records:
        return Observations(no_points(), notes=findings.publish(), warnings=findings.warnings())
    pool = Pool.of(records)
    names = stations["station"].tolist()
    known = pool.station.is_in(names) & pool.transmitter.is_in([*names, ""])
    if not known.any():
        cause = f"no known station: the tracks are from {listed(_unlisted(pool, ~known, names))}, but the stations are"
        raise InputError(f"{cause} {listed(names)}", *pool.place(0))

    grouping, false_plots = group_rows(pool), no_false_plots()
    if track_gap is None and pool.track.is_blank().any():
        from jaxod._formats.reading.tracks.unnamed import with_formed_tracks  # JAX is slow to import

        grouping, false_plots = with_formed_tracks(pool, grouping, pool.good & known, stations, findings)
    heads = grouping.rows[grouping.starts]
    first = pool.tai_ns[heads]
    wanted = ((first >= earliest) & (first < too_late)) | (first == NO_TIME)
    points = without_repeats(pool, grouping.keep((pool.good & known)[grouping.rows]), findings)
    points, status, present, kept_as = _statuses(pool, heads, known, points, findings)
    track = _names(pool, heads, status, present, findings)

    points = points.keep((wanted & (status == _OK))[points.track])
    if not len(points.rows):
        raise _nothing_left(first[status == _OK], pool.files[0] if len(pool.files) == 1 else None)
    unusable = wanted & present & (status != _OK)
    if (strangers := unusable & (status == _UNKNOWN_STATION)).any():
        unlisted = listed(_unlisted(pool, heads[strangers], names))
        findings.warn(f"skipped {counted(int(strangers.sum()), 'track')} from stations that are not listed: {unlisted}")

    columns = {"track": track, "station": pool.station.take(heads), "label": pool.label.take(heads)}
    table = _points_table(pool, points, columns | {"transmitter": pool.transmitter.take(heads)}, findings)
    left_out = pd.DataFrame({name: column.take(unusable).to_pandas() for name, column in columns.items()})
    left_out = left_out.assign(status=pd.array(_STATUSES[status[unusable]], dtype="str"))
    active = stations[among(stations["station"], table["station"].unique())]
    for sentence in frames.doubts_of_dates(table["tai_ns"].to_numpy(), least_noise_km(active)):
        findings.warn(sentence)
    notes = findings.publish()
    skipped, left_out = findings.skipped(), left_out.sort_values("track", ignore_index=True)
    traced = _traced(pool, grouping, track.take(kept_as), wanted[kept_as], (earliest, too_late))
    plots = plots_table(pool, *traced, skipped)
    return Observations(table, left_out, skipped, notes, plots, false_plots, findings.warnings())


def _traced(
    pool: Pool, grouping: Grouping, names: Names, wanted: Flags, window: tuple[int, int]
) -> tuple[Integers, Names]:
    """The rows without a track name that were asked for, and the name of each one's track, which may be blank."""
    track = np.full(len(pool.line), -1)
    track[grouping.rows] = grouping.track
    timely = ((pool.tai_ns >= window[0]) & (pool.tai_ns < window[1])) | (pool.tai_ns == NO_TIME)
    rows = np.flatnonzero(pool.track.is_blank() & np.where(track < 0, timely, wanted[track]))
    return rows, names.take(track[rows]).blanked(track[rows] < 0)


def _each_source(sources: Source | Sequence[Source]) -> list[Source]:
    each = one_or_several(sources)
    for source in each:
        require_source(source, "tracks", "a path, a DataFrame or a list of them")
    if not each:
        raise InputError("no track files were given")
    return each


def _unlisted(pool: Pool, rows: Integers | Flags, names: list[str]) -> list[str]:
    return sorted({*pool.station.take(rows).distinct(), *pool.transmitter.take(rows).distinct()} - {"", *names})


def _window(start: str | None, end: str | None) -> tuple[int, int]:
    earliest = -NO_TIME if start is None else parse_time(start, "--from")
    too_late = NO_TIME if end is None else parse_time(end, "--to")
    if earliest >= too_late:
        raise InputError(f"--from {start} is not before --to {end}")
    return earliest, too_late


def _statuses(
    pool: Pool, heads: Integers, known: Flags, points: Grouping, findings: Findings
) -> tuple[Grouping, Integers, Flags, Integers]:
    """The points with no track twice; and each track's status, whether it is listed, and which track has its points.

    A repeat is listed only if it has a name of its own.
    """
    status = np.where(known[heads] | pool.station.take(heads).is_blank(), _NO_VALID_POINTS, _UNKNOWN_STATION)
    status[points.track[points.starts]] = _OK
    points, repeats, originals = merge_repeats(pool, points)
    status[repeats] = _DUPLICATE
    if len(repeats):
        findings.warn(f"{counted(len(repeats), 'track')} given twice (the same station and times) counted once")
    given = pool.track.take(heads)
    present = np.ones(len(heads), bool)
    present[repeats] = (given.codes[repeats] != given.codes[originals]) & ~given.take(repeats).is_blank()
    kept_as = np.arange(len(heads))
    kept_as[repeats] = originals
    return points, status, present, kept_as


def _names(pool: Pool, heads: Integers, status: Integers, present: Flags, findings: Findings) -> Names:
    named = name_tracks(pool, heads[present], status[present] == _OK, findings)
    codes = np.zeros(len(heads), np.int64)
    codes[present] = named.codes
    return Names(codes, named.texts)


def _nothing_left(first_instants: Instants, file: str | None) -> InputError:
    if not len(first_instants):
        return InputError("no track has a usable point", file)
    earliest, latest = (text[:19] for text in time.to_iso([first_instants.min(), first_instants.max()]).to_pylist())
    return InputError(f"no track starts between --from and --to; they start from {earliest} to {latest}", file)


def _points_table(pool: Pool, points: Grouping, of_track: dict[str, Names], findings: Findings) -> pd.DataFrame:
    rank = of_track["track"].codes[points.track]
    if (np.diff(rank) < 0).any():
        order = stable_order(rank)
        points = Grouping(points.rows[order], points.track[order])
    warn_of_mixed_tracks(pool, points, findings)
    measured = {name: values[points.rows] for name, values in pool.values.items()}
    if "range_rate_km_s" in measured:
        correction = np.nan_to_num(measured.get(RATE_CORRECTION, 0.0))
        measured["range_rate_km_s"] = checked_range_rates(pool, points, findings) + correction
    columns = {
        **{name: column.take(points.track).to_pandas() for name, column in of_track.items()},
        "tai_ns": pool.tai_ns[points.rows],
        **{name: measured[name] if name in measured else np.full(len(rank), np.nan) for name in _NUMBERS},
    }
    return pd.DataFrame({name: columns[name] for name in POINT_COLUMNS}, copy=False)
