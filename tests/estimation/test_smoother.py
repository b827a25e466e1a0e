"""The filter and the smoother, against the same chains solved as one dense Gaussian."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from jaxod._estimation.smoother import System, left_out, run_filter, run_smoother, worth_of_noise
from jaxod._numerics.ragged import Runs, take

RUNS, SIZE = Runs(np.array([3, 5, 1])), 8


def made_up():
    random, count = np.random.default_rng(0), len(RUNS.owner)
    process, scatter = random.normal(size=(count, SIZE, SIZE)), random.normal(size=(count, 6, 6))
    transition, design = random.normal(size=(count, SIZE, SIZE)) / 2, random.normal(size=(count, 6, 6))
    transition[RUNS.starts], design[4, 2:] = 0, 0  # one track has only two rows
    forcing, residual = random.normal(size=(count, SIZE, 1)), random.normal(size=(count, 6, 1))
    return System(transition, forcing, process @ process.mT, design, residual, scatter @ scatter.mT + np.eye(6))


def dense(system):
    """The states' prior mean and covariance, the design, and the residuals' innovation and covariance."""
    links = np.roll(block_diag(*system.transition), -SIZE, axis=1)
    spread = np.linalg.inv(np.eye(len(links)) - links)
    mean, prior = spread @ system.forcing.ravel(), spread @ block_diag(*system.process) @ spread.T
    design = block_diag(*np.pad(system.design, ((0, 0), (0, 0), (0, SIZE - 6))))
    innovation = system.residual.ravel() - design @ mean
    return mean, prior, design, innovation, design @ prior @ design.T + block_diag(*system.scatter)


def log_likelihood(system):
    *_, innovation, covariance = dense(system)
    return -(innovation @ np.linalg.solve(covariance, innovation) + np.linalg.slogdet(covariance)[1]) / 2


def test_the_states_and_the_likelihood_are_those_of_the_whole_gaussian():
    system = made_up()
    filtered = run_filter(RUNS, system)
    smoothed, (mean, prior, design, innovation, covariance) = run_smoother(RUNS, system, filtered), dense(system)
    gain = prior @ design.T @ np.linalg.inv(covariance)
    np.testing.assert_allclose(smoothed.state.ravel(), mean + gain @ innovation, atol=1e-9)
    np.testing.assert_allclose(smoothed.variance.ravel(), np.diag(prior - gain @ design @ prior), atol=1e-9)
    assert -(np.sum(filtered.innovation**2) + filtered.log_determinant.sum()) / 2 == pytest.approx(
        log_likelihood(system)
    )


def test_a_track_is_held_against_what_the_others_predict():
    system = made_up()
    chi2, log_density = left_out(run_smoother(RUNS, system, run_filter(RUNS, system)))
    for row in range(len(chi2)):
        without = take(system, np.arange(len(chi2)))
        without.design[row], without.residual[row], without.scatter[row] = 0, 0, np.eye(6)
        assert log_density[row] == pytest.approx(log_likelihood(system) - log_likelihood(without))


def test_the_worth_of_a_jump_is_that_of_solving_again_with_it():
    system, columns = made_up(), np.random.default_rng(1).normal(size=(len(RUNS.owner), SIZE, 3))
    smoothed = run_smoother(RUNS, system, run_filter(RUNS, system))
    for row, worth in enumerate(worth_of_noise(smoothed.pull, smoothed.stiffness, columns)[0]):
        noisier = system._replace(process=system.process.copy())
        noisier.process[row] += columns[row] @ columns[row].T
        assert worth == pytest.approx(log_likelihood(noisier) - log_likelihood(system))
