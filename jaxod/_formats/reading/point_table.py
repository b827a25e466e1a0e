"""Radar points from a table."""

import math

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Findings, Floats
from jaxod._formats.reading.records import PASS_GAP_S, Records, usual_gap
from jaxod._formats.reading.stations import FREQUENCY, SIGMA_ANGLE, SIGMA_RANGE, STATION
from jaxod._formats.reading.table.columns import Sheet
from jaxod._formats.reading.table.vocabulary import DATE, Column, Vocabulary, time_column
from jaxod._formats.reading.values.clocks import NO_TIME
from jaxod._formats.reading.values.names import Names, listed_name
from jaxod._formats.reading.values.units import DECIBELS, DEGREES, KM, KM_S, KM_S2, METRES, PLAIN

_SNR = "snr sn signal_to_noise signal_to_noise_ratio signal_noise_ratio"
VOCABULARY = Vocabulary(
    "a TDM, B3 or CSV file of tracks",
    "station time range_km azimuth_deg elevation_deg",
    Column("track", "track track_id track_name track_number track_no tracklet tracklet_id trk pass pass_id"),
    STATION._replace(aliases=f"{STATION.aliases} receiver receiver_name receiver_id rx rx_station rx_site"),
    Column("transmitter", "transmitter transmitter_name transmitter_id tx tx_station tx_site illuminator emitter"),
    Column("label", "label object object_name object_id object_number satellite target norad_id norad"),
    time_column("time"),
    DATE,
    Column("range_km", "range slant_range rng distance rho", KM),
    Column("azimuth_deg", "azimuth az azim azi", DEGREES),
    Column("elevation_deg", "elevation el elev ele", DEGREES),
    Column("ra_deg", "ra right_ascension", {**DEGREES, "h": 15.0, "hours": 15.0}),
    Column("dec_deg", "dec declination decl", DEGREES),
    Column("range_rate_km_s", "range_rate rr rdot range_dot radial_velocity doppler", KM_S),
    Column("range_accel_km_s2", "range_accel range_acceleration", KM_S2),
    SIGMA_RANGE,
    SIGMA_ANGLE,
    # A bare SNR is as often a ratio of powers as it is in decibels.
    Column("snr_db", _SNR, DECIBELS, needs_unit=True),
    Column("snr_linear", " ".join(f"{name}_linear {name}_lin linear_{name}" for name in _SNR.split()), PLAIN),
    FREQUENCY,
    Column("zenith_delay_m", "zenith_delay zenith_total_delay ztd", METRES, needs_unit=True),
)


def read_table(sheet: Sheet, stations: pd.DataFrame, findings: Findings) -> Records:
    """One record for each row."""
    sheet.require("station", "time")
    ragged = sheet.faults.bad
    track, label = sheet.names("track"), sheet.names("label")
    # What such a row has under these headings may be anything.
    station, transmitter = (sheet.names(name).blanked(ragged) for name in ("station", "transmitter"))
    _require_measurements(sheet, station, stations)
    tai_ns, values = sheet.instants("time"), _in_decibels(sheet.numbers())
    sheet.mention_unused()
    sheet.faults.add(station.is_blank(), "the station is empty")
    if (unnamed := track.is_blank()).all():
        gap_s = usual_gap(station, tai_ns) if label.is_blank().all() else PASS_GAP_S
    else:
        gap_s = math.inf
        sheet.faults.add(unnamed, "the track is empty")
        tai_ns = np.where(unnamed, NO_TIME, tai_ns) if unnamed.any() else tai_ns
    scope = np.zeros(len(sheet), np.int64)
    transmitter = _lit_alike(track, station, transmitter, values)
    anonymous = unnamed & label.is_placeholder() if unnamed.any() else unnamed
    return Records(sheet.faults, track, station, transmitter, label, anonymous, tai_ns, values, scope, gap_s)


def _in_decibels(values: dict[str, Floats]) -> dict[str, Floats]:
    if (ratio := values.pop("snr_linear", None)) is not None:
        with np.errstate(divide="ignore"):
            decibels = 10 * np.log10(np.maximum(ratio, 0))
        stated = values.get("snr_db", decibels)
        values["snr_db"] = np.where(np.isnan(stated), decibels, stated)
    return values


def _lit_alike(track: Names, station: Names, transmitter: Names, values: dict[str, Floats]) -> Names:
    """Angles do not depend on the transmitter, so rows of angles alone may leave out the one that their track has."""
    blank, nothing = transmitter.is_blank(), np.full(len(track.codes), np.nan)
    if blank.all():
        return transmitter
    silent = blank & np.isnan(values.get("range_km", nothing)) & np.isnan(values.get("range_rate_km_s", nothing))
    stated = pd.Series(transmitter.codes).mask(silent).groupby([track.codes, station.codes])
    low, high = stated.transform("min").to_numpy(), stated.transform("max").to_numpy()
    return Names(np.where(silent & (low == high), low, transmitter.codes).astype(np.int64), transmitter.texts)


def _require_measurements(sheet: Sheet, station: Names, stations: pd.DataFrame) -> None:
    """What every station of the table states a sigma for is expected: without it, a heading is probably misspelt."""
    names = stations["station"].tolist()
    own = stations[stations["station"].isin([listed_name(name, names) for name in station.texts.to_pylist()])]
    equatorial = ("ra_deg" in sheet or "dec_deg" in sheet) and not ("azimuth_deg" in sheet and "elevation_deg" in sheet)
    angles = ("ra_deg", "dec_deg") if equatorial else ("azimuth_deg", "elevation_deg")
    if any(name in sheet for name in angles):
        sheet.require(*angles)
    for sigma, columns in ("sigma_range_m", ("range_km",)), ("sigma_angle_deg", angles):
        if len(own) and own[sigma].notna().all():
            sheet.require(*columns, hint=f" (a station that measures none has no {sigma})")
    if "range_rate_km_s" not in sheet and angles[0] not in sheet:
        sheet.require("range_km", hint=", or any other measurement")
