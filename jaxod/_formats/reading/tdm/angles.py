"""ANGLE_1 and ANGLE_2 of any antenna and frame, as azimuth and elevation or as directions in GCRF."""

import re

import erfa
import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Floats
from jaxod._measurements import frames

ANGLE_TYPES = ("AZEL", "RADEC", "XEYN", "XSYE")
# EME2000 is 0.02″ from GCRF, and the terrestrial frames far less from one another: below what a radar resolves.
_FRAMES = {
    "GCRF": r"[GI]CR[FS]\d?|EME2000|J2000",
    "ITRF": r"ITRF\d*|EFG|ECEF|WGS84",
    "TOD": r"TOD(EARTH)?",
    "MOD": r"MOD(EARTH)?",
    "TEME": r"TEME(OFDATE)?",
    "CIRS": r"CIR[FS]",
}


def frame_named(word: str) -> str | None:
    return next((name for name, pattern in _FRAMES.items() if re.fullmatch(pattern, re.sub("[-_ ]", "", word))), None)


def standard_angles(points: pd.DataFrame) -> dict[str, Floats]:
    """The four angle columns, of points with `angle_1`, `angle_2`, `angle_type`, `frame` and `tai_ns`."""
    angles = np.full((4, len(points)), np.nan)
    given = points[["angle_1", "angle_2"]].to_numpy().T
    measured = np.flatnonzero(np.isfinite(given).all(axis=0))
    for (kind, frame), own in points.iloc[measured].groupby(["angle_type", "frame"]).indices.items():
        rows = measured[own]
        first, second = _upright(*given[:, rows])
        if kind in ("XEYN", "XSYE"):
            up, towards_x, towards_y = erfa.s2c(np.radians(first), np.radians(second)).T
            north, east = (towards_y, towards_x) if kind == "XEYN" else (-towards_x, towards_y)
            first, second = np.degrees(erfa.c2s(np.column_stack([north, east, up])))
        elif kind == "RADEC" and frame != "GCRF":
            rotation = frames.from_gcrf(frame, points["tai_ns"].to_numpy()[rows])
            first, second = np.degrees(erfa.c2s(erfa.trxp(rotation, erfa.s2c(np.radians(first), np.radians(second)))))
        pair = angles[2:] if kind == "RADEC" else angles[:2]
        pair[:, rows] = first, second
    return dict(zip(["azimuth_deg", "elevation_deg", "ra_deg", "dec_deg"], angles, strict=True))


def _upright(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The standard lets the second angle run from -180° to 360°, and so past the zenith or the pole."""
    second = np.where((second >= 180) & (second <= 360), second - 360, second)
    over = (abs(second) > 90) & (abs(second) <= 180)
    return first + 180 * over, np.where(over, np.copysign(180, second) - second, second)
