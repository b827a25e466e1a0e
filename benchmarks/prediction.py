"""How often the passes that follow a simulated survey fall within their predicted uncertainty.

python benchmarks/prediction.py [--objects N] [--detection CHANCE] [--days-ahead N] [--seed N] [--dynamics NAME]
"""

import argparse
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import jaxod

SURVEY_DAYS = 3
SIGMAS = ["sigma_time_s", "sigma_along_deg", "sigma_across_deg", "sigma_range_km"]


def seconds(times: pd.Series) -> np.ndarray:
    return (pd.to_datetime(times) - pd.Timestamp("2024-01-01")).dt.total_seconds().to_numpy()


def offsets(table: pd.DataFrame, prefix: str = "") -> np.ndarray:
    """East, north and up, km."""
    azimuth, elevation = np.radians(table[[f"{prefix}azimuth_deg", f"{prefix}elevation_deg"]].to_numpy().T)
    directions = [np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)]
    return (table[f"{prefix}range_km"].to_numpy() * directions).T


def beam_errors(times: np.ndarray, path: np.ndarray, peak: float, aim: np.ndarray) -> list[float]:
    """The four errors that `SIGMAS` describe, of a true path past a beam that is held on `aim`."""
    spline, beam = CubicSpline(times, path), aim / np.linalg.norm(aim)
    nearest = times[np.argmax(path @ beam / np.linalg.norm(path, axis=1))]
    aside = np.cross(beam, spline(nearest, 1))
    aside /= np.linalg.norm(aside)
    ahead = np.cross(aside, beam)
    if (path[0] @ ahead) * (path[-1] @ ahead) > 0:
        return [np.inf] * 4
    passing = brentq(lambda time: spline(time) @ ahead, times[0], times[-1])
    along, across = np.arctan2(spline(peak) @ ahead, spline(peak) @ beam), spline(passing) @ aside / np.linalg.norm(aim)
    farther = float(np.linalg.norm(spline(passing)) - np.linalg.norm(aim))
    return [passing - peak, *np.degrees([along, across]), farther]


def scored_passes(
    passes: pd.DataFrame, linkage: jaxod.Linkage, past: jaxod.Survey, exact: jaxod.Survey
) -> pd.DataFrame:
    """The predicted passes with their errors in standard deviations; infinite where the object did not come.

    Passes cut by the ends of the search, and candidates whose two tracks are not one object, are left out.
    """
    owner = past.truth.set_index("track")["object"]
    a_track = linkage.tracks.groupby("object")["track"].first()
    first, second = (
        passes[name].where(passes["object"] == "", passes["object"].map(a_track)) for name in ("track_1", "track_2")
    )
    whole = (passes["rise_time"] > passes["rise_time"].min()) & (passes["set_time"] < passes["set_time"].max())
    passes = passes.assign(owner=first.map(owner))[whole & (first.map(owner) == second.map(owner))]

    times, path, rows = seconds(exact.tracks["time"]), offsets(exact.tracks), exact.tracks.groupby("track").indices
    truth = dict(list(exact.truth.assign(at=seconds(exact.truth["epoch"])).groupby("object")))
    errors = []
    for name, peak, aim in zip(
        passes["owner"], seconds(passes["culmination_time"]), offsets(passes, "culmination_"), strict=True
    ):
        points = rows[truth[name]["track"].iloc[np.argmin(np.abs(truth[name]["at"] - peak))]]
        errors.append(beam_errors(times[points], path[points], peak, aim))
    return passes.assign(
        **dict(zip([name[6:] for name in SIGMAS], np.abs(errors).T / passes[SIGMAS].to_numpy().T, strict=True))
    )


def measure(objects: int, detection: float, days_ahead: float, seed: int, dynamics: str) -> pd.DataFrame:
    sky: dict[str, Any] = {"objects": objects, "seed": seed, "dynamics": dynamics}
    past = jaxod.simulate_survey(**sky, days=SURVEY_DAYS, detection=detection)
    linkage = jaxod.link(past.tracks, past.stations, dynamics=dynamics)
    exact = jaxod.simulate_survey(
        **sky, days=SURVEY_DAYS + days_ahead + 0.1, noise=0, points=1000, min_elevation_deg=10
    )
    return scored_passes(jaxod.predict(linkage, hours=24 * days_ahead), linkage, past, exact)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=1000)
    parser.add_argument("--detection", type=float, default=0.5)
    parser.add_argument("--days-ahead", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--dynamics", default="full", help="of both the objects and their fits")
    jax.config.update("jax_enable_x64", True)
    passes = measure(**vars(parser.parse_args()))
    for candidates, some in passes.groupby(passes["object"] == ""):
        print(f"{len(some):,} passes of {'true candidates' if candidates else 'objects'}")
        print(f"{'':12}{'median sigma':>14}{'within 1':>10}{'within 2':>10}{'within 3':>10}")
        for name in SIGMAS:
            shares = "".join(f"{(some[name[6:]] < limit).mean():10.1%}" for limit in (1, 2, 3))
            print(f"{name[6:]:12}{some[name].median():14.3f}{shares}")


if __name__ == "__main__":
    main()
