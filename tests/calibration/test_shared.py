"""The shared estimates, against Monte Carlo draws from the linear model itself."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import jaxod
from jaxod._calibration.density import density_prior
from jaxod._calibration.shared import estimate_shared
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.measuring import Options, search_and_measure
from jaxod._dynamics.density import DensityCorrection
from jaxod._estimation.model import Model, NoiseScales
from jaxod._estimation.problem import steps_of
from jaxod._measurements.errors import AZIMUTH, ELEVATION, RANGE
from jaxod._numerics.workers import Workers
from tests.support.surveys import survey


@cache
def geometry():
    stations = jaxod.read_stations(survey().stations)
    catalogue = Catalogue.start(jaxod.read_tracks(survey().tracks, stations), stations, Model())
    options = Options(trust_stations=True, density=False)
    (searched,), _ = search_and_measure(catalogue, [np.arange(len(catalogue.epoch))], options, Workers())
    return searched.problem, replace(searched.fitter.model, scales=NoiseScales())


def drawn(model, change, random):
    """The problem, with the residuals of random states and noise under this model and these errors of the radar."""
    problem = geometry()[0]
    drag = np.tile([0.0, 0.05, 0.02], (len(problem.station), 1))
    problem = problem._replace(reference=problem.reference._replace(coefficients=drag))
    assumed = problem.passive(model.forces)
    assumed = assumed._replace(priors=assumed.priors._replace(mean=drag, sigma=0 * drag, load=drag))
    steps = steps_of(problem, assumed, problem.shared(model), model.forces)[0]
    state, residual = np.zeros(steps.offset.shape[1]), problem.tracks.errors @ change
    for row, (transition, offset, process_noise, design, _, noise) in enumerate(zip(*steps, strict=True)):
        scale = np.sqrt(np.abs(np.diag(process_noise))) + 1e-100
        values, vectors = np.linalg.eigh(process_noise / np.outer(scale, scale))
        state = (
            transition @ state
            + offset
            + scale * (vectors @ (np.sqrt(values.clip(0)) * random.standard_normal(len(state))))
        )
        residual[row] += design @ state[:6] + np.linalg.cholesky(noise) @ random.standard_normal(6)
    return problem._replace(tracks=problem.tracks._replace(residual=residual))


def test_biases_are_recovered_with_the_scatter_that_is_stated():
    model, random, free = geometry()[1], np.random.default_rng(0), [RANGE, AZIMUTH, ELEVATION]
    sigmas, scores = np.zeros(model.coefficients.shape), []
    sigmas[0, free] = 1.0
    for _ in range(12):
        change = sigmas[0] * random.normal(0, [0.05, 1e-3, 1e-3, 0, 0, 0, 0])
        estimate = estimate_shared(drawn(model, change, random), model, None, sigmas, False, Workers())
        scores.append((estimate.change[0] - change)[free] / estimate.sigma[0, free])
    assert estimate.sigma[0, RANGE] < 0.01
    assert 0.6 < np.std(scores) < 1.3 and abs(np.mean(scores)) < 0.5


def test_an_error_of_each_pass_and_the_scale_of_omitted_gravity_are_recovered():
    model, random = geometry()[1], np.random.default_rng(1)
    nothing, variance = np.zeros(model.coefficients.shape), model.pass_variance.copy()
    variance[0, RANGE] = 0.04**2
    estimate = estimate_shared(
        drawn(replace(model, pass_variance=variance), nothing[0], random), model, None, nothing, True, Workers()
    )
    assert estimate.pass_measured.tolist() == [[True, False]]
    assert np.sqrt(estimate.model.pass_variance[0, RANGE]) == pytest.approx(0.04, rel=0.2)
    rough = drawn(replace(model, scales=NoiseScales(1.0, 5.0)), nothing[0], random)
    assert estimate_shared(rough, model, None, nothing, False, Workers()).model.scales.gravity == pytest.approx(
        5, rel=0.25
    )


def test_a_change_of_the_density_is_recovered():
    (problem, model), random = geometry(), np.random.default_rng(2)
    prior = density_prior(problem.reference.epoch.min(), problem.reference.epoch.max(), None, None)
    times, measured = prior.table.times, prior.table.measured
    wave = 0.3 * np.sin(2 * np.pi * (times - times[0]) / np.ptp(times[measured]))
    truth = DensityCorrection(times, np.outer(wave, np.ones(5)), 0 * prior.table.sigma, measured)
    nothing = np.zeros(model.coefficients.shape)
    estimate = estimate_shared(
        drawn(replace(model, density=truth), nothing[0], random), model, prior, nothing, False, Workers()
    )
    inner = np.flatnonzero(measured)[3:-3]
    assert estimate.density_measured
    assert np.std(estimate.model.density.log_factor[inner, 2] - wave[inner]) < 0.3 * np.std(wave[inner])
