"""Checks of the numbers that users pass as options."""

from numbers import Integral, Real

import pandas as pd

from jaxod._errors import InputError
from jaxod._measurements.visibility import Coverage
from jaxod._studies.sky import Sky
from jaxod._studies.survey import receivers


def require_within(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    if not (isinstance(value, Real) and low <= value <= high):
        raise InputError(f"{name} must be from {low:,.10g} to {high:,.10g} {unit}".rstrip() + f", not {value}")


def require_count(name: str, value: int, low: int, high: int) -> None:
    if not (isinstance(value, Integral) and low <= value <= high):
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value}")


def require_seed(seed: int) -> None:
    require_count("the seed", seed, 0, 2**32 - 1)


def coverage_of(min_elevation_deg: float, max_range_km: float | None) -> Coverage:
    require_within("the lowest elevation", min_elevation_deg, 0, 89, "degrees")
    if max_range_km is not None:
        require_within("the longest range", max_range_km, 100, 1e6, "km")
    return Coverage.of(min_elevation_deg, max_range_km)


def checked_sky(sky: Sky, dynamics: str) -> Sky:
    require_within("the change of the air", sky.air_change, 0, 2)
    require_within("the storm's factor", sky.storm, 0.1, 100)
    require_within("the share of sunlight", sky.sunlight, 0, 10)
    require_within("the share of burners", sky.burners, 0, 1)
    require_within("the share of climbers", sky.climbers, 0, round(1 - sky.burners, 12))
    require_count("the number of fragments", sky.breakup, 0, 100_000)
    require_count("the number of satellites launched", sky.launch, 0, 10_000)
    if dynamics != "full" and (sky.air_change or sky.storm != 1 or sky.sunlight or sky.climbers):
        raise InputError(f"changing air, sunlight and thrust need the dynamics full, not {dynamics}")
    return sky


def transmitter_row(stations: pd.DataFrame, name: str | None) -> int | None:
    """The row of the station that sends every pulse, if one is named. Some station must receive."""
    names = stations["station"].tolist()
    if not len(receivers(stations)):
        raise InputError("no station has a sigma, so none measures anything")
    if name is not None and name not in names:
        raise InputError(f"the transmitter must be one of the stations ({', '.join(names)}), not {name!r}")
    return None if name is None else names.index(name)
