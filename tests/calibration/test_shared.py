"""The shared estimates, against Monte Carlo draws from the linear model itself."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import jaxod
from jaxod._calibration.density import density_prior
from jaxod._calibration.findings import changes_of
from jaxod._calibration.network import Network
from jaxod._calibration.shared import estimate_shared
from jaxod._calibration.stepwise import Normals, posterior_of
from jaxod._calibration.terms import possible_terms
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.measuring import Options, search_and_measure
from jaxod._dynamics.density import DensityCorrection
from jaxod._estimation.model import Model, NoiseScales
from jaxod._estimation.problem import steps_of
from jaxod._measurements.coefficients import CONSTANT
from jaxod._measurements.errors import AZIMUTH, BUILT_IN, ELEVATION, OFFSET_EAST, RANGE, TILT_NORTH
from jaxod._numerics.ragged import Runs, take
from jaxod._numerics.workers import Workers
from tests.support.surveys import survey


@cache
def geometry():
    stations = jaxod.read_stations(survey().stations)
    catalogue = Catalogue.start(jaxod.read_tracks(survey().tracks, stations), stations, Model())
    options = Options(trust_stations=True, density=False)
    (searched,), _ = search_and_measure(catalogue, [np.arange(len(catalogue.epoch))], options, Workers())
    return searched.problem, replace(searched.fitter.model, scales=NoiseScales()), catalogue.radars


def terms(fewest=1):
    problem, model, radars = geometry()
    return possible_terms(model, radars, Network.of(problem.runs.sizes[:, None]), problem.reference.epoch, fewest)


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
    model, random, scores = geometry()[1], np.random.default_rng(0), []
    biases = terms().only((terms().heads.part == CONSTANT) & (terms().heads.error <= ELEVATION))
    biases = biases._replace(floor=0 * biases.floor)
    for _ in range(12):
        change = np.pad(random.normal(0, [0.05, 1e-3, 1e-3]), (0, len(BUILT_IN) - 3))
        estimate = estimate_shared(problem := drawn(model, change, random), model, None, biases, False, Workers())
        found, sigma = (each[CONSTANT, 0, :3] for each in changes_of(estimate, problem))
        scores.append((found - change[:3]) / sigma)
    assert sigma[RANGE] < 0.01
    assert 0.6 < np.std(scores) < 1.3 and abs(np.mean(scores)) < 0.5


def test_only_the_terms_that_are_there_are_chosen():
    model, random = geometry()[1], np.random.default_rng(3)
    for errors in [], [RANGE], [TILT_NORTH, OFFSET_EAST + 1], [AZIMUTH, OFFSET_EAST + 2]:
        change = np.zeros(len(BUILT_IN))
        change[errors] = [BUILT_IN[error].sigma / (3 if error > RANGE else 100) for error in errors]
        estimate = estimate_shared(drawn(model, change, random), model, None, terms(), False, Workers())
        chosen = take(estimate.terms.heads, estimate.faults)
        assert chosen.error.tolist() == errors and (chosen.part == CONSTANT).all()


def test_the_posterior_of_each_term_is_that_of_a_fit_with_it():
    random, runs = np.random.default_rng(4), Runs(np.array([1, 3, 1, 3, 2]))
    design, residual = random.normal(size=(40, 10)), random.normal(size=40)
    normals = Normals(design.T @ design, residual @ design, design * residual[:, None])

    def fitted(chosen):
        own = design[:, chosen[runs.owner]]
        return -multivariate_normal(cov=np.eye(40) + own @ own.T).logpdf(residual)

    chosen = np.array([True, True, False, False, False])
    found = posterior_of(normals, terms()._replace(runs=runs), chosen)
    for term in np.eye(5, dtype=bool):
        gain = fitted(chosen & ~term) - fitted(chosen | term)
        assert (found.fall / 2 + found.occam)[term] == pytest.approx(gain)


def test_an_error_of_each_pass_and_the_scale_of_omitted_gravity_are_recovered():
    model, random = geometry()[1], np.random.default_rng(1)
    nothing, variance = terms(np.inf), model.pass_variance.copy()
    variance[0, RANGE] = 0.04**2
    estimate = estimate_shared(
        drawn(replace(model, pass_variance=variance), np.zeros(len(BUILT_IN)), random),
        model,
        None,
        nothing,
        True,
        Workers(),
    )
    assert estimate.pass_measured.tolist() == [[True, False]]
    assert np.sqrt(estimate.model.pass_variance[0, RANGE]) == pytest.approx(0.04, rel=0.2)
    rough = drawn(replace(model, scales=NoiseScales(1.0, 5.0)), np.zeros(len(BUILT_IN)), random)
    assert estimate_shared(rough, model, None, nothing, False, Workers()).model.scales.gravity == pytest.approx(
        5, rel=0.25
    )


def test_a_change_of_the_density_is_recovered():
    (problem, model, _), random = geometry(), np.random.default_rng(2)
    prior = density_prior(problem.reference.epoch.min(), problem.reference.epoch.max(), None, None)
    times, measured = prior.table.times, prior.table.measured
    wave = 0.3 * np.sin(2 * np.pi * (times - times[0]) / np.ptp(times[measured]))
    truth = DensityCorrection(times, np.outer(wave, np.ones(5)), 0 * prior.table.sigma, measured)
    nothing = terms(np.inf)
    estimate = estimate_shared(
        drawn(replace(model, density=truth), np.zeros(len(BUILT_IN)), random), model, prior, nothing, False, Workers()
    )
    inner = np.flatnonzero(measured)[3:-3]
    assert estimate.density_measured
    assert np.std(estimate.model.density.log_factor[inner, 2] - wave[inner]) < 0.3 * np.std(wave[inner])
