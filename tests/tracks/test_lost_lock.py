"""Passes in which a tracking radar loses its target, and reports where it was pointing."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxod
from tests.support.surveys import (
    CHI2_6_LIMIT,
    elements,
    error_chi2,
    partition,
    radars,
    true_partition,
    truth_at_objects,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxod.InputWarning")]
TRACKER = radars((45, 5), sigma_range_m=10.0, sigma_angle_deg=0.01)


@cache
def survey():
    orbits = elements([7180, 0.001, 98.6, 10, 90, 0], [7400, 0.002, 65, 100, 0, 0])
    return jaxod.simulate(orbits, TRACKER, days=4, points=60, spacing_seconds=1)


def coasting(names, held_s):
    """These tracks drift off after so many seconds, by tens of km and by degrees."""
    tracks = survey().tracks.copy()
    since = (tracks.groupby("track").cumcount() - held_s).clip(lower=0) * tracks["track"].isin(names)
    return tracks.assign(
        range_km=tracks["range_km"] - since**3 / 2e3, elevation_deg=tracks["elevation_deg"] - since**2 / 1e3
    )


def middle_tracks():
    return survey().truth.sort_values("epoch").groupby("object")["track"].nth([3, 8]).tolist()


def test_a_spoilt_track_is_tagged_with_its_object_and_left_out_of_the_fit():
    spoilt = middle_tracks()
    result = jaxod.link(coasting(spoilt, 10), TRACKER)
    assert partition(result) == true_partition(survey().truth)
    assert set(result.tracks["track"][result.tracks["reason"].str.contains("spoilt")]) == set(spoilt)
    residuals = result.residuals.query("track in @spoilt")
    assert not residuals["used"].any()
    assert residuals.groupby("track")["range_m"].first().abs().max() < 100
    assert error_chi2(result.objects, truth_at_objects(result, survey().truth)).max() < CHI2_6_LIMIT
    again = jaxod.link(survey().tracks.query("track == 'none'"), TRACKER, known=result)
    pd.testing.assert_frame_equal(again.tracks, result.tracks)


def test_a_spoilt_track_of_a_neighbour_is_not_tagged():
    tracks = coasting(spoilt := middle_tracks(), 10)
    tracks.loc[tracks["track"].isin(spoilt), "range_km"] -= 5
    result = jaxod.link(tracks, TRACKER)
    assert (result.tracks.query("track in @spoilt")["object"] == "").all()


def test_angles_that_wander_count_for_less_than_angles_that_scatter():
    tracks, random = survey().tracks, np.random.default_rng(0)
    name, wave = middle_tracks()[0], 0.05 * np.sin(np.arange(60) / 5)

    def weight(errors):
        own = tracks.copy()
        own.loc[own["track"] == name, "azimuth_deg"] += errors
        return jaxod.link(own, TRACKER, trust_stations=True).weights.query("track == @name")["azimuth"].median()

    assert 0 < weight(wave) < 0.75 * weight(random.permutation(wave))
