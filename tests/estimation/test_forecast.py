"""Forecasts at their edges: the epoch itself, and the windows of burns."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import jaxod
from jaxod._arcs.columns import covariances_of
from jaxod._arguments.model import model_of_result
from jaxod._catalogue.element_sets import element_set_orbits
from jaxod._dynamics.constants import MU
from jaxod._formats.reading import read_element_sets
from jaxod._numerics.ragged import copy
from jaxod._results.ephemerides import Ephemerides
from tests.support.surveys import linked_survey


@cache
def burnt():
    simulated = jaxod.simulate_survey(6, days=3, seed=3, burners=1.0)
    # Each object is last seen soon after its burn, when its orbit is known least.
    told = simulated.truth.merge(simulated.events[["object", "time"]]).sort_values("epoch")
    kept = told["track"][(told["epoch"] > told["time"]).groupby(told["object"]).cumsum() <= 2]
    return jaxod.link(simulated.tracks[simulated.tracks["track"].isin(kept)], simulated.stations)


@pytest.mark.parametrize("result", [linked_survey, burnt])
def test_an_ephemeris_begins_with_the_covariance_of_the_table(result):
    first = Ephemerides(model_of_result(result(), (), ()), result()).covariances(result().objects, np.array([0.0, 1.0]))
    for covariance, tolerance in (first[:, 0], 1e-3), (first[:, 1], 0.5):
        ratio = np.linalg.eigvals(np.linalg.solve(covariances_of(result().objects), covariance)).real
        np.testing.assert_allclose(np.exp(np.log(ratio).mean(axis=1)), 1, atol=tolerance / 10)
    np.testing.assert_allclose(first[:, 0], covariances_of(result().objects), rtol=1e-3, atol=1e-14)


def test_overlapping_windows_of_burns_add_their_variances():
    forecast = Ephemerides(model_of_result(burnt(), (), ()), burnt()).forecast(burnt().objects[:1])
    which, time = np.array([0]), forecast.objects.nodes.smoothed.epoch[[1]] + 60

    def covariance(*burns):
        nodes = copy(forecast.objects.nodes)
        nodes.events.burn_times[:] = np.nan
        for row, size in burns:
            nodes.events.burn_times[row], nodes.events.burn[row] = time + np.array([-3e3, 2e3, 3e3]), [size, 0, 0]
        own = replace(forecast, objects=forecast.objects._replace(nodes=nodes))
        return own.uncertainty(which, time, own.states(which, time))[2][0, 0, 0]

    one, other = (2, 1e-3), (3, 2e-4)
    assert covariance(one) > 20 * covariance(other) > 200 * covariance()
    assert covariance(one, other) == pytest.approx(covariance(one) + covariance(other) - covariance())


def test_an_element_sets_error_in_size_is_one_in_the_semimajor_axis(tmp_path):
    jaxod.save(replace(linked_survey(), objects=linked_survey().objects[:3]), tmp_path, tle=True, span_hours=6)
    orbits = element_set_orbits(read_element_sets(tmp_path / "objects.tle"))[1]
    motion, sigma = orbits.parameters[:, 0], np.sqrt(orbits.covariance[:, 0, 0])
    np.testing.assert_allclose(np.cbrt(MU / motion**2) - np.cbrt(MU / (motion + sigma) ** 2), 0.15, rtol=1e-3)
