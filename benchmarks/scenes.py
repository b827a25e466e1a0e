"""Folders of input with the truth behind it: `tracks.csv`, `stations.csv`, `truth.csv` and perhaps `pairs.csv`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.processes import run_module

# No troposphere, since Orekit's fit is not given a model of one.
_STATIONS = """\
station,latitude_deg,longitude_deg,height_m,sigma_range_m,sigma_angle_deg,troposphere
radar,40,10,100,10,0.2,none
"""
_LONGEST_GAP = pd.Timedelta(days=1)


def simulated(objects: int, seed: int, data: Path, days: int = 3) -> Path:
    """A survey by one radar. It is simulated once, and kept in `data`."""
    scene = data / f"simulated-{objects}-for-{days}-seed-{seed}"
    if not (scene / "truth.csv").exists():
        (stations := data / "stations.csv").write_text(_STATIONS)
        options = "--objects", objects, "--days", days, "--seed", seed, "--stations", stations, "--out", scene
        run_module("jaxod", "simulate", *options, cores=2, cache=data / "cache")
    return scene


def read_table(path: Path) -> pd.DataFrame:
    """As text, so that a table can be written again with the same digits."""
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def read_truth(scene: Path) -> pd.DataFrame:
    return pd.read_csv(scene / "truth.csv", dtype={"track": str, "object": str})


def true_pairs(scene: Path) -> pd.DataFrame:
    """The true ones of the scene's pairs, or else a pair of each object up to a day apart. The earlier track first."""
    truth = read_truth(scene).set_index("track")
    epoch = pd.to_datetime(truth["epoch"], format="ISO8601")
    if (scene / "pairs.csv").exists():
        first, second = read_table(scene / "pairs.csv")[["track_1", "track_2"]].to_numpy().T
        ends = np.where(epoch[first].to_numpy() < epoch[second].to_numpy(), [first, second], [second, first])
        same = truth["object"][first].to_numpy() == truth["object"][second].to_numpy()
        return pd.DataFrame(ends.T[same], columns=["track_1", "track_2"])
    tracks = truth[["object"]].assign(epoch=epoch).reset_index()
    pairs = tracks.sort_values("epoch").drop_duplicates("object").merge(tracks, on="object", suffixes=("_1", "_2"))
    pairs = pairs[(pairs["epoch_2"] - pairs["epoch_1"]).between(pd.Timedelta(0), _LONGEST_GAP, inclusive="right")]
    return pairs.sample(frac=1, random_state=0).drop_duplicates("object")[["track_1", "track_2"]].reset_index(drop=True)


def write_pairs(scene: Path, count: int, folder: Path) -> Path:
    """A scene of `count` true pairs, each with two tracks of its own: the given ones, repeated under new names."""
    pairs = true_pairs(scene)
    originals = pairs.iloc[np.arange(count) % len(pairs)].to_numpy().ravel()
    names = pd.DataFrame({"original": originals, "track": [f"T{number:07}" for number in range(2 * count)]})
    folder.mkdir()
    for file in "tracks.csv", "truth.csv":
        table = read_table(scene / file).rename(columns={"track": "original"})
        names.merge(table, on="original").drop(columns="original").to_csv(folder / file, index=False)
    ends = pd.DataFrame(names["track"].to_numpy().reshape(-1, 2), columns=["track_1", "track_2"])
    ends.to_csv(folder / "pairs.csv", index=False)
    shutil.copy(scene / "stations.csv", folder)
    return folder
