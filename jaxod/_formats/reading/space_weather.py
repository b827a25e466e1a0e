"""CelesTrak's tables of solar flux and geomagnetic activity."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxod._dynamics.constants import DAY
from jaxod._errors import InputError
from jaxod._formats.reading.dialect import Dialect, Source, require_source
from jaxod._formats.reading.findings import Findings, Flags, Floats, quoted
from jaxod._formats.reading.table.columns import Sheet, content_of
from jaxod._formats.reading.table.splitting import Grid
from jaxod._formats.reading.table.vocabulary import Column, Vocabulary
from jaxod._formats.reading.values.units import PLAIN
from jaxod._measurements import time

_INTERVALS = [f"ap{number}" for number in range(1, 9)]
_VOCABULARY = Vocabulary(
    "a space weather table from CelesTrak",
    " ".join(["day", *_INTERVALS, "f10.7_obs", "f10.7_obs_center81"]),
    Column("day", "date"),
    *(Column(name, name, PLAIN) for name in [*_INTERVALS, "f10.7_obs", "f10.7_obs_center81"]),
    Column("kind", "f10.7_data_type"),
    companions=r"(?i)bsrn|nd|kp.*|ap_?avg|cp|c9|isn|f10\.7.*",
)
# Where the text form has the same fields, counting from 0.
_FIELDS = {
    "date": slice(0, 10),
    **{name: slice(46 + 4 * at, 50 + 4 * at) for at, name in enumerate(_INTERVALS)},
    "f10.7_obs": slice(112, 118),
    "f10.7_obs_center81": slice(118, 124),
}
_WIDTH = 130
_TEXT_FORM = re.compile(rb"^\s*(DATATYPE CssiSpaceWeather|BEGIN OBSERVED|\d{4} [ \d]\d [ \d]\d \d{4} )", re.MULTILINE)
_NOT_DATA = re.compile(r"\s*(#|```|DATATYPE|VERSION|UPDATED|NUM_|MONTHLY_FIT_TYPE|BEGIN|END|$)")
_USUAL_AP = 13.0  # the mean over several solar cycles; a monthly forecast gives none
_LONGEST_MONTH = 31
_MONTHLY = "PRM"  # the CSV form's word for a monthly forecast
# The Sun's steady flux stays within this factor of the week's median. Beyond it, a flare fell in the day's measurement.
_BURST = 1.25
_DAYS_BEFORE, _DAYS_AFTER = 2, 10  # a flux bears on the density of the next days, and forecasts follow it so long
_HIGHEST_AP, _LOWEST_FLUX, _HIGHEST_FLUX = 400, 30, 2000


def read_space_weather(source: Source) -> pd.DataFrame:
    """Read CelesTrak's text or CSV table, with its observed and its predicted days.

    Returns:
        One row for each three hours, in order: `tai_ns` (their start), `ap`, the observed F10.7 `flux` of the day and
        its centred 81-day mean, `mean_flux`. A monthly forecast serves for each day of its month, with a usual `ap`
        if it has none. A flux that is 0 or spoilt is taken from the days on either side, and `spoilt_flux` keeps it.

    Raises:
        InputError: for any row that cannot be used.
    """
    require_source(source, "space_weather")
    findings = Findings()
    sheet = _read_sheet(source, findings)
    sheet.require(*_VOCABULARY.required)
    instants, numbers = sheet.instants("day", whole_minutes=True), sheet.numbers()
    for name, values in numbers.items():
        low, high = (0, _HIGHEST_AP) if name in _INTERVALS else (_LOWEST_FLUX, _HIGHEST_FLUX)
        sheet.reject(name, ((values < low) & (values != 0)) | (values > high), f"is not between {low} and {high:,}")
        if name not in _INTERVALS:
            sheet.faults.add(np.isnan(values), f"{name.upper()} has no value")
    sheet.faults.raise_first()
    if not all(numbers[name].any() for name in ("f10.7_obs", "f10.7_obs_center81")):
        raise InputError("no day has a solar flux", sheet.faults.file)
    findings.publish()

    # Observed days come before predicted ones, and are preferred.
    days, rows = np.unique(time.utc_clock(instants)[0].astype("datetime64[D]"), return_index=True)
    ap = np.column_stack([numbers[name][rows] for name in _INTERVALS])
    monthly = np.isnan(ap[:, 0]) | (np.asarray(sheet.texts("kind")[rows] == _MONTHLY) if "kind" in sheet else False)
    flux, mean_flux = numbers["f10.7_obs"][rows], numbers["f10.7_obs_center81"][rows]
    spoilt = _spoilt(days, flux)
    every_day = np.arange(days[0], days[-1] + _LONGEST_MONTH)
    latest = np.searchsorted(days, every_day, side="right") - 1
    same_month = every_day.astype("datetime64[M]") == days[latest].astype("datetime64[M]")
    covered = (every_day == days[latest]) | (same_month & monthly[latest])
    latest, starts = latest[covered], every_day[covered, None] + np.arange(8) * np.timedelta64(3, "h")
    return pd.DataFrame(
        {
            "tai_ns": time.from_clock(starts.ravel()),
            "ap": np.nan_to_num(ap[latest].ravel(), nan=_USUAL_AP),
            "flux": _bridged(days, flux, spoilt)[latest].repeat(8),
            "mean_flux": _bridged(days, mean_flux, mean_flux == 0)[latest].repeat(8),
            "spoilt_flux": np.where(spoilt, flux, np.nan)[latest].repeat(8),
        }
    )


def spoilt_days(indices: pd.DataFrame, epochs: Floats) -> list[str]:
    """A sentence on the replaced fluxes that bear on tracks of these times, or on their forecasts, if any does."""
    days = indices[::8].dropna(subset="spoilt_flux")
    start = time.to_seconds(days["tai_ns"].to_numpy())
    first, last = epochs.min(initial=np.inf) - _DAYS_BEFORE * DAY, epochs.max(initial=-np.inf) + _DAYS_AFTER * DAY
    days = days[(start + DAY > first) & (start < last)]
    dates = time.to_iso(days["tai_ns"].to_numpy()).to_pylist()
    told = [f"{date[:10]} ({flux:g})" for date, flux in zip(dates, days["spoilt_flux"], strict=True)]
    cause = "is missing or spoilt, as by a radio burst; that of the days on either side was used"
    return [f"in the space weather, the solar flux of {', '.join(told)} {cause}"] if told else []


def _spoilt(days: np.ndarray, flux: Floats) -> Flags:
    given = pd.Series(np.where(flux > 0, flux, np.nan), days)
    ratio = (given / given.rolling("7D", min_periods=3, center=True).median()).to_numpy()
    return (flux == 0) | (ratio > _BURST) | (ratio < 1 / _BURST)


def _bridged(days: np.ndarray, values: Floats, gaps: Flags) -> Floats:
    return np.interp(days.astype(float), days[~gaps].astype(float), values[~gaps])


def _read_sheet(source: Source, findings: Findings) -> Sheet:
    content, file = content_of(source, Dialect(), findings)
    if isinstance(content, bytes) and _TEXT_FORM.search(content[:4096]):
        return Sheet(_grid_of_columns(content, file), _VOCABULARY, Dialect(), findings)
    return Sheet.of(content, file, _VOCABULARY, Dialect(), findings)


def _grid_of_columns(data: bytes, file: str) -> Grid:
    lines = data.decode().replace("\xa0", " ").split("\n")
    rows = {number: line.strip() for number, line in enumerate(lines, 1) if not _NOT_DATA.match(line)}
    for number, row in rows.items():
        if len(row) != _WIDTH:
            raise InputError(f"expected a day in {_WIDTH} fixed columns, but found {quoted(row)}", file, number)
    cells = {name: [row[field].strip() or None for row in rows.values()] for name, field in _FIELDS.items()}
    cells["date"] = ["-".join(row[_FIELDS["date"]].split()) for row in rows.values()]
    monthly = next((number for number, line in enumerate(lines, 1) if "BEGIN MONTHLY" in line), len(lines))
    cells["f10.7_data_type"] = [_MONTHLY if number > monthly else None for number in rows]
    columns = [pa.array(each, pa.string()) for each in cells.values()]
    return Grid(file, list(cells), 1, columns, np.fromiter(rows, np.int64), np.full(len(rows), len(cells)))
