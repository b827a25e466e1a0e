"""Simulated radar data for the tests of the solvers."""

from functools import cache

import numpy as np
import pandas as pd

import jaxod
from jaxod._arcs.columns import covariances_of
from jaxod._columns import ELEMENT_COLUMNS, STATE_COLUMNS

START = "2024-03-01T00:00:00"
CHI2_6_LIMIT = 33.1  # exceeded by chance once in 100,000


@cache
def survey():
    return jaxod.simulate_survey(objects=60, days=3, seed=3, detection=0.9)


@cache
def linked_survey():
    return jaxod.link(survey().tracks, survey().stations)


def radars(*sites, **columns):
    """Stations at (latitude, longitude), with the noise of the paper's radar."""
    table = pd.DataFrame(sites, columns=["latitude_deg", "longitude_deg"], dtype=float)
    defaults = {"height_m": 100.0, "sigma_range_m": 10.0, "sigma_angle_deg": 0.2, "troposphere": "none"}
    return table.assign(station=[f"R{number}" for number in range(len(table))], **defaults | columns)


def elements(*rows, epoch=START, drag=0.01):
    table = pd.DataFrame(rows, columns=ELEMENT_COLUMNS, dtype=float)
    return table.assign(object=[f"O{number}" for number in range(len(table))], epoch=epoch, drag_m2_kg=drag)


def partition(linkage):
    """The objects as sets of tracks, whatever their names."""
    return set(linkage.tracks.query("object != ''").groupby("object")["track"].agg(frozenset))


def true_partition(truth):
    return set(truth.groupby("object")["track"].agg(frozenset))


def error_chi2(orbits, truth):
    """The χ² of each orbit's error, given the truth at its epoch in the same row."""
    assert orbits["epoch"].tolist() == truth["epoch"].tolist()
    error = orbits[STATE_COLUMNS].to_numpy(float) - truth[STATE_COLUMNS].to_numpy(float)
    return np.sum(error * np.linalg.solve(covariances_of(orbits), error[..., None])[..., 0], axis=1)


def truth_at_objects(linkage, truth):
    """The truth at each object's latest track."""
    latest = linkage.tracks.sort_values("epoch").groupby("object")["track"].last()
    return truth.set_index("track").loc[latest[linkage.objects["object"]]]


def consecutive_pairs(truth):
    ordered = truth.sort_values("epoch")
    pairs = pd.DataFrame({"track_1": ordered["track"], "track_2": ordered.groupby("object")["track"].shift(-1)})
    return pairs.dropna().reset_index(drop=True)


def by_day(tracks):
    """The points, split by the day of each track's first one."""
    return [day for _, day in tracks.groupby(tracks.groupby("track")["time"].transform("min").str[:10])]
