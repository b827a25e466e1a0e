"""The stations file."""

from typing import TypeGuard

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxod._formats.reading.dialect import DecimalMark, Dialect, Source, require_source
from jaxod._formats.reading.findings import Findings, Floats
from jaxod._formats.reading.table.columns import Sheet
from jaxod._formats.reading.table.vocabulary import Column, Vocabulary
from jaxod._formats.reading.values.numbers import quick_numbers
from jaxod._formats.reading.values.units import DEGREES, KM_S, METRES, SECONDS, scaled, squash
from jaxod._tables import STATION_COLUMNS, STATION_DEFAULTS

STATION = Column("station", "station station_name station_id sensor sensor_name sensor_id radar site site_name site_id")
SIGMA_RANGE = Column("sigma_range_m", "sigma_range range_sigma range_noise range_std sigma_rng", METRES)
SIGMA_ANGLE = Column("sigma_angle_deg", "sigma_angle angle_sigma angle_noise angle_std sigma_angles", DEGREES)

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
    Column("sigma_range_rate_m_s", "sigma_range_rate range_rate_sigma range_rate_noise", scaled(KM_S, "ms")),
    Column("range_bias_m", "range_bias", METRES),
    Column("azimuth_bias_deg", "azimuth_bias az_bias", DEGREES),
    Column("elevation_bias_deg", "elevation_bias el_bias", DEGREES),
    Column("time_bias_s", "time_bias", SECONDS),
    Column("range_rate_bias_m_s", "range_rate_bias doppler_bias", scaled(KM_S, "ms")),
    Column("sigma_pass_range_m", "sigma_pass_range pass_range_sigma", METRES),
    Column("sigma_pass_angle_deg", "sigma_pass_angle pass_angle_sigma", DEGREES),
    # What `link` and `calibrate` write beside these.
    companions=r"stated_\w+|sigma_\w+_bias_\w+|linked_tracks|reference_clock|(calibration_)?note",
)
_TROPOSPHERES = {"": "standard", "standard": "standard", "none": "none"}
_BOUNDS = {
    "latitude_deg": (-90, 90, "; are latitude and longitude swapped, or not in degrees?"),
    "longitude_deg": (-360, 360, ""),
    "height_m": (-1000, 10_000, " m; it is the height above the WGS84 ellipsoid"),
    "range_bias_m": (-1e6, 1e6, " m"),
    "azimuth_bias_deg": (-180, 180, ""),
    "elevation_bias_deg": (-90, 90, ""),
    "time_bias_s": (-86_400, 86_400, " s"),
    "range_rate_bias_m_s": (-20_000, 20_000, " m/s"),
    "sigma_pass_range_m": (0, 1e6, " m"),
    "sigma_pass_angle_deg": (0, 90, ""),
}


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
    table = table.reindex(columns=STATION_COLUMNS).fillna(STATION_DEFAULTS)
    repeated = table.duplicated().to_numpy()
    sheet.reject("station", table["station"].duplicated().to_numpy() & ~repeated, "is listed twice, and differently")
    sheet.faults.raise_first()

    for heading, cells in sheet.other_columns().items():
        if heading not in table:
            table[heading] = _as_written(cells)
    if not was_read(source):
        sheet.mention_unused()
    findings.publish()
    return table[~repeated].reset_index(drop=True)


def was_read(source: object) -> TypeGuard[pd.DataFrame]:
    """Whether this is a table as `read_stations` returns them."""
    return isinstance(source, pd.DataFrame) and list(source.columns[: len(STATION_COLUMNS)]) == STATION_COLUMNS


def _check_numbers(sheet: Sheet, numbers: dict[str, Floats]) -> None:
    for name, values in numbers.items():
        if name in _VOCABULARY.required:
            sheet.faults.add(np.isnan(values), f"{name} has no value")
        if name in _BOUNDS:
            low, high, hint = _BOUNDS[name]
            sheet.reject(name, (values < low) | (values > high), f"is not between {low:,.0f} and {high:,.0f}{hint}")
        else:
            sheet.reject(name, values <= 0, "is not positive")


def _as_written(cells: pa.Array) -> Floats | pd.Series:
    """Numbers where that loses nothing, so that a code such as 007 stays text."""
    numbers = quick_numbers(cells)
    text = cells.cast(pa.string()).to_pandas().astype("str")
    return text if numbers is None or text.str.match(r"0\d").any() else numbers
