"""One file or table of tracks, in whichever format, as screened records."""

import math
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxod._errors import InputError
from jaxod._formats.reading.b3 import is_b3, read_b3
from jaxod._formats.reading.ccsds import is_ccsds
from jaxod._formats.reading.dialect import Dialect, Source
from jaxod._formats.reading.findings import Findings, Flags, counted, quoted
from jaxod._formats.reading.point_table import VOCABULARY, read_table
from jaxod._formats.reading.records import Records
from jaxod._formats.reading.table.columns import Sheet
from jaxod._formats.reading.table.splitting import grid_of_text
from jaxod._formats.reading.tdm.points import read_tdm
from jaxod._formats.reading.text import read_text
from jaxod._formats.reading.tracks.screening import screen
from jaxod._formats.reading.tracks.sigmas import unweighted
from jaxod._formats.reading.values.names import Names, listed_name
from jaxod._formats.reading.values.strings import flags


def read_source(
    source: Source, stations: pd.DataFrame, dialect: Dialect, track_gap: float | None, findings: Findings
) -> Records:
    """Its bad rows are reported here. Rows of unlisted stations are not judged, since they will not be used."""
    names = stations["station"].tolist()
    records, bad_share_allowed = _read_any_format(source, stations, dialect, track_gap, findings)
    file = records.faults.file
    station, transmitter = (_as_listed(each, names, file, findings) for each in (records.station, records.transmitter))
    if not (blank := transmitter.is_blank()).all():
        transmitter = transmitter.blanked(~blank & flags(pc.equal(transmitter.cells(), station.cells())))
    records = replace(records, station=station, transmitter=transmitter)
    if math.isfinite(records.gap_s):
        records = replace(records, gap_s=track_gap or records.gap_s)
        findings.note(f"tracks were split at gaps of more than {records.gap_s:g} s", records.faults.file)
    judged = records.station.is_in([*names, ""]) & records.transmitter.is_in([*names, ""])
    records = screen(records, judged, findings)
    _check_sigmas(records, judged, stations)
    _report_bad_rows(records, judged, bad_share_allowed, findings)
    return records


def _read_any_format(
    source: Source, stations: pd.DataFrame, dialect: Dialect, track_gap: float | None, findings: Findings
) -> tuple[Records, float]:
    """The records, and the share of them that may be bad.

    When most of a table is bad, the rest is probably misread too. TDM and B3 files often hold other kinds of data.
    """
    if isinstance(source, pd.DataFrame):
        return read_table(Sheet.read(source, VOCABULARY, dialect, findings), stations, findings), 0.5
    file, data = os.fspath(source), read_text(source, dialect.encoding, findings)
    if is_ccsds(data):
        return read_tdm(data, file, stations, dialect.tdm_range, track_gap, findings), 1.0
    if is_b3(data):
        return read_b3(data, file, findings), 1.0
    sheet = Sheet(grid_of_text(data, file, VOCABULARY), VOCABULARY, dialect, findings)
    return read_table(sheet, stations, findings), 0.5


def _as_listed(station: Names, names: list[str], file: str, findings: Findings) -> Names:
    """Spell the stations as the stations file does."""
    written = station.texts.to_pylist()
    spelled = {name: found for name in set(written) - set(names) if (found := listed_name(name, names))}
    for name in sorted(spelled):
        findings.warn(f"the station {quoted(name)} was taken for {quoted(spelled[name])}", file)
    return station.renamed([spelled.get(name, name) for name in written]) if spelled else station


def _check_sigmas(records: Records, judged: Flags, stations: pd.DataFrame) -> None:
    """A point that lacks a sigma is a bad row, but a station that has none at all is a mistake in the stations file."""
    if stations["sigma_range_m"].notna().all() and stations["sigma_angle_deg"].notna().all():
        return
    faults, codes = records.faults, records.station.codes
    of_name = stations.set_index("station").reindex(records.station.texts.to_pylist())
    for sigma, cause, measured, lacking in unweighted(records.values, of_name, codes):
        measured, lacking = measured & judged & ~faults.bad, lacking & judged & ~faults.bad
        if (hopeless := lacking & ~np.isin(codes, codes[measured & ~lacking])).any():
            row = int(hopeless.argmax())
            raise InputError(cause.format(quoted(of_name.index[codes[row]])), faults.file, int(faults.lines[row]))
        faults.add(lacking, f"neither the point nor its station has a {sigma}")


def _report_bad_rows(records: Records, judged: Flags, share_allowed: float, findings: Findings) -> None:
    faults = records.faults
    bad, total = np.flatnonzero(faults.bad & judged).tolist(), int(judged.sum())
    bad.sort(key=faults.lines.__getitem__)
    if bad and (len(bad) == total or len(bad) > share_allowed * total):
        extent = f" ({len(bad):,} of {counted(total, 'point')} cannot be used)"
        raise InputError(faults.cause(bad[0]) + extent, faults.file, int(faults.lines[bad[0]]))
    for row in bad:
        findings.skip(faults.file, faults.lines[row], faults.cause(row))
