"""Checks of the numbers that users pass as options."""

from numbers import Integral, Real

from jaxod._errors import InputError
from jaxod._radar.visibility import Coverage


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
