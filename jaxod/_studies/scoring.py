"""A result held against the truth of a simulation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._arcs.columns import covariances_of
from jaxod._columns import STATE_COLUMNS
from jaxod._numerics.ragged import Floats
from jaxod._studies.error_statistics import CHI2_99, CHI2_MEDIAN
from jaxod._tables import Linkage

_FINDABLE = 4  # tracks


class Accuracy(NamedTuple):
    """Median errors, and how the stated covariances compare with them: ideally 0.99 and 1."""

    position_km: float
    velocity_m_s: float
    inside_99: float
    chi2_ratio: float


class Score(NamedTuple):
    """The first two are shares of the findable objects and of their tracks."""

    found: float  # one unmixed object holds most of its tracks
    tracks_linked: float  # it is in its object's main group
    purity: float  # the share of reported objects whose tracks are all of one true object
    position_km: float
    velocity_m_s: float
    inside_99: float
    chi2_ratio: float


def accuracy(orbits: pd.DataFrame, true_states: Floats) -> Accuracy:
    """Of orbits, given the true GCRF state at the epoch of each."""
    error = orbits[STATE_COLUMNS].to_numpy(float) - true_states
    chi2 = np.sum(error * np.linalg.solve(covariances_of(orbits), error[..., None])[..., 0], axis=1)
    position, velocity = np.median(np.linalg.norm(error.reshape(-1, 2, 3), axis=2), axis=0)
    return Accuracy(position, 1e3 * velocity, float(np.mean(chi2 < CHI2_99)), float(np.median(chi2)) / CHI2_MEDIAN)


def score(linkage: Linkage, truth: pd.DataFrame) -> Score:
    """`truth` has each track's `object`, and its state at the track's mean time."""
    group = linkage.tracks.set_index("track")["object"]
    linked = truth.assign(group=truth["track"].map(group)).query("group != ''")
    is_pure = linked.groupby("group")["object"].nunique() == 1
    sizes = truth["object"].value_counts().loc[lambda count: count >= _FINDABLE]
    main = linked.value_counts(["group", "object"]).reset_index().drop_duplicates("group").drop_duplicates("object")
    main = main[main["object"].isin(sizes.index)]
    found = (2 * main["count"] > sizes[main["object"]].to_numpy()) & is_pure[main["group"]].to_numpy()
    latest = linked.sort_values("epoch").drop_duplicates("group", keep="last").set_index("group")
    latest = latest[is_pure[latest.index]]
    errors = accuracy(linkage.objects.set_index("object").loc[latest.index], latest[STATE_COLUMNS].to_numpy())
    return Score(found.sum() / len(sizes), main["count"].sum() / sizes.sum(), is_pure.mean(), *errors)
