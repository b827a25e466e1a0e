"""The stations file."""

import re
from typing import TypeGuard

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxod._columns import (
    BIAS_COLUMNS,
    DRIFT_COLUMNS,
    OFFSET_COLUMNS,
    RARE_STATION_DEFAULTS,
    STATION_COLUMNS,
    STATION_DEFAULTS,
    STEP_COLUMNS,
    TILT_COLUMNS,
)
from jaxod._errors import InputError
from jaxod._formats.reading.dialect import DecimalMark, Dialect, Source, require_source
from jaxod._formats.reading.findings import Findings, Flags, Floats
from jaxod._formats.reading.table.columns import Sheet
from jaxod._formats.reading.table.vocabulary import Column, Vocabulary
from jaxod._formats.reading.values.numbers import NO_VALUE, quick_numbers
from jaxod._formats.reading.values.times import parse_time
from jaxod._formats.reading.values.units import DEGREES, KM_S, MEGAHERTZ, METRES, SECONDS, per_day, scaled, squash
from jaxod._measurements import time

STATION = Column("station", "station station_name station_id sensor sensor_name sensor_id radar site site_name site_id")
SIGMA_RANGE = Column("sigma_range_m", "sigma_range range_sigma range_noise range_std sigma_rng", METRES)
SIGMA_ANGLE = Column("sigma_angle_deg", "sigma_angle angle_sigma angle_noise angle_std sigma_angles", DEGREES)
FREQUENCY = Column(
    "frequency_mhz", "frequency freq radar_frequency carrier_frequency transmit_frequency", MEGAHERTZ, needs_unit=True
)
FREQUENCIES_MHZ = 3.0, 1e9  # from short waves to lasers

_M_S = scaled(KM_S, "ms")
_KINDS = {"range": METRES, "azimuth": DEGREES, "elevation": DEGREES, "time": SECONDS, "range_rate": _M_S}
_STEPS = [(name, f"{kind}_step", _KINDS[kind]) for name, kind in zip(STEP_COLUMNS, _KINDS, strict=True)]
_DRIFTS = [(name, f"{kind}_drift", per_day(_KINDS[kind])) for name, kind in zip(DRIFT_COLUMNS, _KINDS, strict=True)]
# Without its unit, such a heading as time_step or offset_up may well mean something else.
_RARE_NUMBERS = [
    ("sigma_weak_range_m", "sigma_weak_range", METRES),
    ("sigma_weak_angle_deg", "sigma_weak_angle", DEGREES),
    ("sigma_weak_range_rate_m_s", "sigma_weak_range_rate", _M_S),
    ("sigma_time_s", "sigma_time time_sigma", SECONDS),
    ("time_rounding_s", "time_rounding", SECONDS),
    ("range_doppler_s", "range_doppler range_doppler_coupling", SECONDS),
    *((f"tilt_{side}_deg", f"tilt_{side} {side}_tilt", DEGREES) for side in ("north", "east")),
    *((f"offset_{side}_m", f"offset_{side} {side}_offset", METRES) for side in ("east", "north", "up")),
    *_STEPS,
    *_DRIFTS,
]
_DATED = {"step_time": STEP_COLUMNS, "drift_epoch": DRIFT_COLUMNS}
_ESTIMATED = "|".join(
    [r"\w+_bias_\w+", "range_doppler_s", *TILT_COLUMNS, *OFFSET_COLUMNS, *STEP_COLUMNS, *DRIFT_COLUMNS]
)
_NORTH = {**DEGREES, "n": 1.0, "degn": 1.0, "north": 1.0, "s": -1.0, "degs": -1.0, "south": -1.0}
_EAST = {**DEGREES, "e": 1.0, "dege": 1.0, "east": 1.0, "w": -1.0, "degw": -1.0, "west": -1.0}
_VOCABULARY = Vocabulary(
    "a stations file",
    "station latitude_deg longitude_deg height_m",
    STATION._replace(aliases=f"{STATION.aliases} name id"),
    Column("latitude_deg", "latitude lat geodetic_latitude", _NORTH),
    Column("longitude_deg", "longitude lon long lng east_longitude", _EAST),
    Column("height_m", "height altitude alt elevation elev h", METRES),
    SIGMA_RANGE,
    SIGMA_ANGLE,
    Column("troposphere", "troposphere tropo"),
    Column("sigma_range_rate_m_s", "sigma_range_rate range_rate_sigma range_rate_noise", _M_S),
    Column("range_bias_m", "range_bias", METRES),
    Column("azimuth_bias_deg", "azimuth_bias az_bias", DEGREES),
    Column("elevation_bias_deg", "elevation_bias el_bias", DEGREES),
    Column("time_bias_s", "time_bias", SECONDS),
    Column("range_rate_bias_m_s", "range_rate_bias doppler_bias", _M_S),
    Column("sigma_pass_range_m", "sigma_pass_range pass_range_sigma", METRES),
    Column("sigma_pass_angle_deg", "sigma_pass_angle pass_angle_sigma", DEGREES),
    FREQUENCY,
    *(Column(name, aliases, units, needs_unit=True) for name, aliases, units in _RARE_NUMBERS),
    *(Column(name, f"{name} {name}_utc") for name in _DATED),
    # What `link` and `calibrate` write beside these.
    companions=rf"(stated|estimated)_\w+|sigma_({_ESTIMATED})|(sigma_(pass_)?)?ionosphere_m"
    r"|linked_tracks|reference_clock|(calibration_)?note",
)
_TROPOSPHERES = {"": "standard", "standard": "standard", "none": "none"}
_LARGEST_BIASES = [(1e6, " m"), (180, ""), (90, ""), (86_400, " s"), (20_000, " m/s")]
_BOUNDS = {
    "latitude_deg": (-90, 90, "; are latitude and longitude swapped, or not in degrees?"),
    "longitude_deg": (-360, 360, ""),
    "height_m": (-1000, 10_000, " m; it is the height above the WGS84 ellipsoid"),
    **{
        name: (-most, most, unit)
        for biases in ([*BIAS_COLUMNS, "range_rate_bias_m_s"], STEP_COLUMNS, DRIFT_COLUMNS)
        for name, (most, unit) in zip(biases, _LARGEST_BIASES, strict=True)
    },
    "sigma_pass_range_m": (0, 1e6, " m"),
    "sigma_pass_angle_deg": (0, 90, ""),
    "sigma_weak_range_m": (0, 1e6, " m"),
    "sigma_weak_angle_deg": (0, 90, ""),
    "sigma_weak_range_rate_m_s": (0, 20_000, " m/s"),
    "sigma_time_s": (0, 60, " s"),
    "time_rounding_s": (0, 60, " s"),
    "range_doppler_s": (-60, 60, " s"),
    **dict.fromkeys(TILT_COLUMNS, (-10, 10, "; it is the error of levelling, not the slope of an array's face")),
    **dict.fromkeys(OFFSET_COLUMNS, (-1e5, 1e5, " m")),
}
# At a range of 1,000 km, where the line of sight turns by a radian in 140 s.
_KM_PER_UNIT = {"sigma_range_m": 1e-3, "sigma_angle_deg": 17.5, "sigma_range_rate_m_s": 0.14}


def read_stations(source: Source, *, encoding: str | None = None, decimal: DecimalMark = "auto") -> pd.DataFrame:
    """Read a table of radars, from a CSV file or a DataFrame.

    Args:
        source: has `station`, `latitude_deg`, `longitude_deg` and `height_m`, and `sigma_range_m` and
            `sigma_angle_deg` for the stations that measure those.
        encoding: the code page of a file that is not Unicode.
        decimal: the decimal mark, where numbers such as 1,234 leave it open.

    Returns:
        Those columns, the optional ones with their defaults filled in, and then any others that the source has.

    Raises:
        InputError: for any row that cannot be used.
    """
    require_source(source, "stations")
    findings = Findings()
    sheet = Sheet.read(source, _VOCABULARY, Dialect(encoding, decimal), findings)
    sheet.require(*_VOCABULARY.required)
    names, numbers = sheet.names("station"), sheet.numbers()
    models = [_TROPOSPHERES.get(squash(word)) for word in sheet.names("troposphere").to_list()]

    sheet.faults.add(names.is_blank(), "the station has no name")
    sheet.reject("troposphere", pd.isna(np.array(models, object)), "is neither standard nor none")
    _check_numbers(sheet, numbers)
    table = pd.DataFrame({"station": names.to_pandas(), "troposphere": pd.array(models, dtype="str"), **numbers})
    table = table.assign(**{name: _times(sheet, name, numbers) for name in _DATED})
    table = table.reindex(columns=STATION_COLUMNS).fillna(STATION_DEFAULTS)
    repeated = table.duplicated().to_numpy()
    sheet.reject("station", table["station"].duplicated().to_numpy() & ~repeated, "is listed twice, and differently")
    sheet.faults.raise_first()

    others = {heading: _as_written(cells) for heading, cells in sheet.other_columns().items() if heading not in table}
    table = pd.concat([table, pd.DataFrame(others, table.index)], axis=1)
    if not _begins_with(source, [name for name in STATION_COLUMNS if name not in RARE_STATION_DEFAULTS]):
        sheet.mention_unused()
    findings.publish()
    return table[~repeated].reset_index(drop=True)


def with_sites(source: Source, sites: pd.DataFrame) -> pd.DataFrame:
    """The table's own text, with the `latitude_deg` and `longitude_deg` of `sites`, which is indexed by station."""
    sheet = Sheet.read(source, _VOCABULARY, Dialect(), Findings())
    table, names = sheet.as_text(), pd.Series(sheet.names("station").to_list())
    for name in "latitude_deg", "longitude_deg":
        table.loc[names.isin(sites.index), sheet.heading(name)] = names.map(sites[name].astype("str"))
    return table


def was_read(source: object) -> TypeGuard[pd.DataFrame]:
    """Whether this is a table as `read_stations` returns them."""
    return _begins_with(source, STATION_COLUMNS)


def _begins_with(source: object, columns: list[str]) -> bool:
    return isinstance(source, pd.DataFrame) and list(source.columns[: len(columns)]) == columns


def is_odd_frequency(mhz: Floats) -> Flags:
    """Which values no radar or laser has. Zero says that the ionosphere has been removed."""
    return (mhz != 0) & ((mhz < FREQUENCIES_MHZ[0]) | (mhz > FREQUENCIES_MHZ[1]))


def _times(sheet: Sheet, name: str, numbers: dict[str, Floats]) -> pd.api.extensions.ExtensionArray:
    """When the biases step, or whence they drift, as ISO 8601 text; empty where it is not stated."""
    cells = ["" if re.fullmatch(NO_VALUE, cell.lower()) else cell for cell in sheet.names(name).to_list()]
    texts = {"": ""}
    for cell in set(cells) - {""}:
        try:
            texts[cell] = time.to_iso([parse_time(cell)])[0].as_py()
        except InputError:
            sheet.reject(name, np.array(cells) == cell, "is not a clear time; write it as 2024-01-31T12:00:00")
    for change in filter(numbers.__contains__, _DATED[name]):
        sheet.reject(change, (np.nan_to_num(numbers[change]) != 0) & (np.array(cells) == ""), f"needs a {name}")
    return pd.array([texts.get(cell, "") for cell in cells], dtype="str")


def _check_numbers(sheet: Sheet, numbers: dict[str, Floats]) -> None:
    for name, values in numbers.items():
        if name in _VOCABULARY.required:
            sheet.faults.add(np.isnan(values), f"{name} has no value")
        if name in _BOUNDS:
            low, high, hint = _BOUNDS[name]
            sheet.reject(name, (values < low) | (values > high), f"is not between {low:,.0f} and {high:,.0f}{hint}")
        elif name == FREQUENCY.name:
            sheet.reject(name, is_odd_frequency(values), "is neither 0 nor between 3 MHz and 1,000 THz; check its unit")
        else:
            sheet.reject(name, values <= 0, "is not positive")


def _as_written(cells: pa.Array) -> Floats | pd.Series:
    """Numbers where that loses nothing, so that a code such as 007 stays text."""
    numbers = quick_numbers(cells)
    text = cells.cast(pa.string()).to_pandas().astype("str")
    return text if numbers is None or text.str.match(r"0\d").any() else numbers


def least_noise_km(stations: pd.DataFrame) -> float:
    """The least displacement of a low object that equals the stated noise of any of these stations' measurements."""
    sigmas = stations[list(_KM_PER_UNIT)].to_numpy(float) * list(_KM_PER_UNIT.values())
    return float(np.fmin.reduce(sigmas.ravel(), initial=np.inf))
