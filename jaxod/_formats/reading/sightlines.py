"""Roughly where points are, for the checks that need no orbit. Everything is fixed to the Earth, in km."""

from collections.abc import Mapping
from typing import NamedTuple

import erfa
import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Floats, Integers
from jaxod._formats.reading.values.names import Names
from jaxod._measurements import frames
from jaxod._measurements.time import Instants


class Sightlines(NamedTuple):
    """For each point; NaN where it has no angles, or an unlisted station or transmitter."""

    origin: Floats
    baseline: Floats  # from the station to the transmitter
    direction: Floats

    @classmethod
    def of(
        cls, stations: pd.DataFrame, station: Names, transmitter: Names, tai_ns: Instants, angles: Mapping[str, Floats]
    ) -> "Sightlines":
        longitude, latitude = np.radians(stations[["longitude_deg", "latitude_deg"]].to_numpy(float).T)
        places = erfa.gd2gc(erfa.WGS84, longitude, latitude, stations["height_m"].to_numpy(float)) / 1000
        up, east = erfa.s2c(longitude, latitude), erfa.s2c(longitude + np.pi / 2, 0.0)
        row_of = {name: row for row, name in enumerate(stations["station"].tolist())}

        def at(names: Names, vectors: Floats) -> Floats:
            rows = np.array([row_of.get(name, -1) for name in names.texts.to_pylist()], np.int64)
            return np.where(rows[:, None] < 0, np.nan, vectors[rows])[names.codes]

        def unit_vectors(first: str, second: str) -> Floats:
            with np.errstate(invalid="ignore"):
                return erfa.s2c(np.radians(angles[first]), np.radians(angles[second]))

        local = unit_vectors("azimuth_deg", "elevation_deg")
        direction = np.einsum("pk,kpx->px", local, [at(station, axis) for axis in (np.cross(up, east), east, up)])
        if (celestial := np.isfinite(angles["ra_deg"])).any():
            to_earth = frames.cirs_to_itrf(tai_ns[celestial]) @ frames.gcrf_to_cirs(tai_ns[celestial])
            direction[celestial] = erfa.rxp(to_earth, unit_vectors("ra_deg", "dec_deg")[celestial])
        origin = at(station, places)
        return cls(origin, np.where(transmitter.is_blank()[:, None], 0.0, at(transmitter, places) - origin), direction)

    def take(self, rows: Integers) -> "Sightlines":
        return Sightlines(*(each[rows] for each in self))

    def positions(self, range_km: Floats) -> Floats:
        """Where the light path is twice the range; NaN if the baseline alone is longer."""
        path, length = 2 * range_km, np.linalg.norm(self.baseline, axis=1)
        with np.errstate(all="ignore"):
            distance = (path**2 - length**2) / (2 * (path - np.sum(self.baseline * self.direction, axis=1)))
            return self.origin + np.where(path > length, distance, np.nan)[:, None] * self.direction


def interpolated(group: Integers, seconds: Floats, values: Floats, *, hold: bool = False) -> Floats:
    """Rows in order of group and time, with the gaps in each group filled linearly; beyond its ends, only if `hold`."""
    rows, known = np.arange(len(values)), np.isfinite(values)
    if known.all():
        return values
    before = np.maximum.accumulate(np.where(known, rows, 0))
    after = np.minimum.accumulate(np.where(known, rows, len(rows) - 1)[::-1])[::-1]
    early, late = (np.where(group[each] == group, values[each], np.nan) for each in (before, after))
    span = seconds[after] - seconds[before]
    filled = early + (late - early) * (seconds - seconds[before]) / np.where(span > 0, span, np.inf)
    return np.where(np.isnan(filled), np.fmin(early, late), filled) if hold else filled
