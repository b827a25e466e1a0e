"""The page's tables of the radars: their residuals, and each term as it was stated, estimated and used."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._columns import DRIFT_COLUMNS, OFFSET_COLUMNS, STEP_COLUMNS, TILT_COLUMNS, WEAK_ECHO_COLUMNS
from jaxod._dataframes import optional_text, places
from jaxod._measurements.noise import NOISE_COLUMNS
from jaxod._measurements.station_errors import ALL_BIAS_COLUMNS
from jaxod._report.packing import Packed, numbers, texts
from jaxod._report.scope import Scope
from jaxod._report.summary import sought_in
from jaxod._report.tracks import QUANTITIES
from jaxod._report.vocabulary import clock
from jaxod._tables import Linkage

_MEASURED = (("range", "m"), ("azimuth", "°"), ("elevation", "°"), ("clock", "s"), ("range rate", "m/s"))
_SCATTERED = (("range", "m"), ("angle", "°"), ("range rate", "m/s"))
_HINT = 3.0  # standard deviations


def _titled(columns: list[str], title: str, kinds: tuple[tuple[str, str], ...], per: str = "") -> dict:
    pairs = zip(columns, kinds, strict=False)
    return {column: (title.format(kind).capitalize(), unit + per) for column, (kind, unit) in pairs}


# By column of `radars`: a title and a unit.
_POINT_NOISE = _titled(NOISE_COLUMNS, "{} noise", _SCATTERED)
_OTHER_NOISE = {
    **_titled(["sigma_pass_range_m", "sigma_pass_angle_deg"], "{} error common to a pass", _SCATTERED),
    **_titled(WEAK_ECHO_COLUMNS, "{} noise of a weak echo", _SCATTERED),
    "sigma_time_s": ("Noise of the time tags", "s"),
    "time_rounding_s": ("Rounding of the time tags", "s"),
}
_ERRORS = {
    **_titled(ALL_BIAS_COLUMNS, "{} bias", _MEASURED),
    **_titled(STEP_COLUMNS, "{} step", _MEASURED),
    **_titled(DRIFT_COLUMNS, "{} drift", _MEASURED, "/day"),
    **_titled(TILT_COLUMNS, "tilt to the {}", (("north", "°"), ("east", "°"))),
    **_titled(OFFSET_COLUMNS, "offset of the site, {}", (("east", "m"), ("north", "m"), ("up", "m"))),
    "range_doppler_s": ("Range-Doppler coupling", "s"),
    "ionosphere_m": ("Ionosphere, at the zenith", "m"),
}


class _Term(NamedTuple):
    station: str
    title: str
    unit: str
    stated: float
    estimate: float
    sigma: float
    used: float
    verdict: str
    notable: bool


def radar_columns(linkage: Linkage, scope: Scope) -> Packed:
    """Over the tracks that the report counts."""
    radars, tracks = _radars_of(linkage), linkage.tracks
    station = np.where(scope.counted, places(tracks["station"], radars["station"]), -1)
    moments, linked = scope.moments.grouped(station, len(radars)), (tracks["object"].fillna("") != "").to_numpy()
    return {
        "name": texts(radars["station"]),
        "note": texts(optional_text(radars, "note")),
        "latitude": numbers(radars["latitude_deg"]),
        "longitude": numbers(radars["longitude_deg"]),
        "tracks": numbers(np.bincount(station + 1, minlength=len(radars) + 1)[1:]),
        "linked": numbers(np.bincount(station + 1, linked, len(radars) + 1)[1:]),
        "mean": dict(zip(QUANTITIES, map(numbers, moments.mean), strict=True)),
        "rms": dict(zip(QUANTITIES, map(numbers, moments.rms), strict=True)),
    }


def term_columns(linkage: Linkage) -> Packed:
    sought, errors = sought_in(linkage), _ERRORS | {name: (name, "") for name in linkage.declared.errors}
    radars = _radars_of(linkage)
    rows = [dict(zip(radars, row, strict=True)) for row in radars.to_numpy()]
    terms = [term for radar in rows for term in (*_noise_terms(radar, sought), *_error_terms(radar, errors, sought))]
    columns = {name: [getattr(term, name) for term in terms] for name in _Term._fields}
    return columns | {name: numbers(columns[name], "f8") for name in ("stated", "estimate", "sigma", "used", "notable")}


def _radars_of(linkage: Linkage) -> pd.DataFrame:
    """A stored result of version 1 has none, and used the stations as they were stated."""
    return linkage.stations if linkage.radars.empty else linkage.radars


def _noise_terms(radar: dict, sought: set[str] | None) -> Iterator[_Term]:
    """Noise has an estimate only where that was clearly not as stated."""
    for name, (title, unit) in (_POINT_NOISE | _OTHER_NOISE).items():
        used = float(radar.get(name, np.nan))
        stated = float(radar.get(f"stated_{name}", used))
        if used > 0 or stated > 0:
            applied = not np.isclose(used, stated, rtol=1e-9, atol=0)
            verdict = "estimate applied" if applied else _without_estimate("noise", sought)
            yield _Term(radar["station"], title, unit, stated, used if applied else np.nan, np.nan, used, verdict, True)


def _error_terms(radar: dict, errors: dict, sought: set[str] | None) -> Iterator[_Term]:
    for name, (title, unit) in errors.items():
        used, sigma = (float(radar.get(prefix + name, np.nan)) for prefix in ("", "sigma_"))
        stated = float(radar.get(f"stated_{name}", used if name in _ERRORS else np.nan))
        differs = bool(abs(used - np.nan_to_num(stated)) > 1e-9 * abs(used))
        # Version 2 kept an estimate only if it was applied.
        estimate = float(radar.get(f"estimated_{name}", used if differs else np.nan))
        is_usual = name in ALL_BIAS_COLUMNS[:4] or abs(used) > 0
        if np.isnan(estimate):
            verdict, sigma = "assumed" if differs else _without_estimate("biases", sought), np.nan
        else:
            verdict = "estimate applied" if differs else "stated value kept"
        if name in STEP_COLUMNS and radar.get("step_time") and used:
            title += f", from {clock(radar['step_time'])}"
        if is_usual or np.isfinite(estimate):
            notable = is_usual or abs(estimate - np.nan_to_num(stated)) > _HINT * sigma
            yield _Term(radar["station"], title, unit, stated, estimate, sigma, used, verdict, notable)


def _without_estimate(word: str, sought: set[str] | None) -> str:
    if sought is None:
        return "as stated"
    if word not in sought:
        return "not looked for"
    return "not shown to differ" if word == "noise" else "cannot be told from these tracks"
