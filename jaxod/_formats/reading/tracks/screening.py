"""Values that no radar measures: in most of a file they are a mistake with a name, and in a few rows, bad rows."""

from dataclasses import replace

import numpy as np

from jaxod._columns import SIGNAL_COLUMNS
from jaxod._errors import InputError
from jaxod._formats.reading.findings import Findings, Flags, Floats, counted
from jaxod._formats.reading.records import Records, column
from jaxod._formats.reading.stations import is_odd_frequency

_NEAREST_KM, _FARTHEST_KM = 50.0, 100_000.0
_FASTEST_KM_S = 20.0
# Noise can carry an angle just past the zenith or the pole.
_HIGHEST_DEG = 91.0
_ANGLE_PAIRS = [("azimuth_deg", "elevation_deg"), ("ra_deg", "dec_deg")]
_BOUNDS = {
    "range_km": (1.0, 5 * _FARTHEST_KM),
    "azimuth_deg": (-360.0, 720.0),
    "ra_deg": (-360.0, 720.0),
    "elevation_deg": (-90.0, _HIGHEST_DEG),
    "dec_deg": (-_HIGHEST_DEG, _HIGHEST_DEG),
    "range_rate_km_s": (-_FASTEST_KM_S, _FASTEST_KM_S),
    "range_accel_km_s2": (-10.0, 10.0),
    "sigma_range_m": (1e-6, 1e6),
    "sigma_angle_deg": (1e-9, 90.0),
}


def screen(records: Records, judged: Flags, findings: Findings) -> Records:
    """Mark impossible rows, and leave each point one pair of angles in their usual ranges.

    Raises:
        InputError: when the `judged` rows, those of listed stations, show a mistake in the whole file.
    """
    has_any_angle = np.any([np.isfinite(column(records, name)) for pair in _ANGLE_PAIRS for name in pair], axis=0)
    values = _one_pair_of_angles(records)
    records = replace(records, values=values)
    _name_mistakes(records, judged & ~records.faults.bad)

    faults = records.faults
    has = {name: np.isfinite(column(records, name)) for name in _BOUNDS}
    has_angles = np.logical_or(*(has[a] & has[b] for a, b in _ANGLE_PAIRS))
    faults.add(has_any_angle & ~has_angles, "one of the two angles has no value")
    faults.add(~(has_angles | has["range_km"] | has["range_rate_km_s"]), "no measurement has a value")
    for name in filter(_BOUNDS.__contains__, values):
        _reject_outside(records, name, values[name], *_BOUNDS[name])
    _drop_odd_signals(records, judged & ~faults.bad, findings)
    for around, up in _ANGLE_PAIRS:
        if around in values:
            values[around], values[up] = _in_usual_range(values[around], values[up])
    return records


def _one_pair_of_angles(records: Records) -> dict[str, Floats]:
    values = dict(records.values)
    for pair in _ANGLE_PAIRS:
        if not all(name in values for name in pair):
            values = {name: measured for name, measured in values.items() if name not in pair}
    if "azimuth_deg" in values and "ra_deg" in values:
        local = np.isfinite(values["azimuth_deg"]) & np.isfinite(values["elevation_deg"])
        for pair, kept in zip(_ANGLE_PAIRS, (local, ~local), strict=True):
            values |= {name: np.where(kept, values[name], np.nan) for name in pair}
    return values


def _name_mistakes(records: Records, rows: Flags) -> None:
    def refuse_if(suspect: Flags, among: Flags, share: float, cause: str) -> None:
        suspect = suspect & among
        if suspect.any() and np.count_nonzero(suspect) >= share * np.count_nonzero(among):
            raise InputError(cause, records.faults.file, int(records.faults.lines[suspect.argmax()]))

    distance, rate = column(records, "range_km"), column(records, "range_rate_km_s")
    cause = "the ranges are too large for kilometres; check their unit (a column of metres is range_m)"
    refuse_if(distance > _FARTHEST_KM, rows & np.isfinite(distance), 0.6, cause)
    cause = f"the ranges are under {_NEAREST_KM:g} km; check their unit (a column of kilometres is range_km)"
    refuse_if((distance > 0) & (distance < _NEAREST_KM), rows & np.isfinite(distance), 0.6, cause)
    cause = "the range rates are too large for km/s; check their unit (a column of m/s is range_rate_m_s)"
    refuse_if(abs(rate) > _FASTEST_KM_S, rows & np.isfinite(rate), 0.6, cause)
    for first, second in _ANGLE_PAIRS:
        if first not in records.values:
            continue
        around, up = records.values[first], records.values[second]
        measured = rows & np.isfinite(around) & np.isfinite(up)
        if np.count_nonzero(measured & (abs(around) > _HIGHEST_DEG)) <= 0.02 * np.count_nonzero(measured):
            names = " and ".join(name.removesuffix("_deg") for name in (first, second))
            too_high = (abs(up) > _HIGHEST_DEG) & (abs(up) <= 360)
            if np.count_nonzero(too_high & measured) > 1:
                refuse_if(too_high, measured, 0.1, f"{names} seem to be swapped: {second} goes beyond 90")
            if np.count_nonzero(measured) >= 3:
                cause = f"{names} seem to be in radians; if so, end their headings with _rad"
                refuse_if((abs(around) <= 2 * np.pi) & (abs(up) <= np.pi / 2), measured, 1.0, cause)


def _reject_outside(records: Records, name: str, values: Floats, low: float, high: float) -> None:
    outside = (values < low) | (values > high)
    records.faults.add(outside, lambda row: f"{name} is {values[row]:g}, which is not between {low:g} and {high:g}")


def _drop_odd_signals(records: Records, rows: Flags, findings: Findings) -> None:
    """A point is of use without these, so such a value as -999 costs only itself."""
    snr, frequency, delay = (column(records, name) for name in SIGNAL_COLUMNS)
    odd = (snr < -60) | (snr > 150), is_odd_frequency(frequency), (delay < 0) | (delay > 5)
    for name, wrong in zip(SIGNAL_COLUMNS, odd, strict=True):
        if (shown := np.flatnonzero(wrong & rows)).size:
            first = f"{records.values[name][shown[0]]:g}, on line {records.faults.lines[shown[0]]}"
            remark = f"{name} is impossible, and not used, at {counted(len(shown), 'point')}; the first is {first}"
            findings.warn(remark, records.faults.file)
            records.values[name] = np.where(wrong, np.nan, records.values[name])


def _in_usual_range(around: Floats, up: Floats) -> tuple[Floats, Floats]:
    if (beyond := abs(up) > 90).any():
        around, up = around + 180 * beyond, np.where(beyond, np.copysign(180, up) - up, up)
    return (around % 360 if ((around < 0) | (around >= 360)).any() else around), up
