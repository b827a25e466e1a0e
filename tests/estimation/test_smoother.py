"""The filter and the smoother, against the same systems solved as one dense Gaussian."""

import jax
import numpy as np
import pytest
from scipy.linalg import block_diag

from jaxod._calibration.reduction import _COLUMNS, _whiten
from jaxod._estimation.fit import _joint_estimate
from jaxod._estimation.problem import run_smoother
from jaxod._estimation.scoring import log_bayes_factor
from jaxod._estimation.smoother import Gaussian, Step, filter_step
from jaxod._numerics.batch import Scanned
from jaxod._numerics.ragged import Runs, copy, take
from tests.preliminary.compiling import quick_jit

RUNS, SIZE = Runs(np.array([3, 5, 1])), 10
FILTER = Scanned(filter_step)


def made_up():
    random, count = np.random.default_rng(0), len(RUNS.owner)
    process, noise = random.normal(size=(count, SIZE, SIZE)), random.normal(size=(count, 6, 6))
    transition, design = random.normal(size=(count, SIZE, SIZE)) / 3, random.normal(size=(count, 6, 6))
    transition[RUNS.starts], design[4, 2:] = 0, 0  # one track has only two rows
    offset, residual = random.normal(size=(count, SIZE)), random.normal(size=(count, 6))
    return Step(transition, offset, process @ process.mT, design, residual, noise @ noise.mT + np.eye(6))


def dense(steps):
    """The states' prior mean and covariance, the design, and the residuals' innovation and covariance."""
    links = np.roll(block_diag(*steps.transition), -SIZE, axis=1)
    spread = np.linalg.inv(np.eye(len(links)) - links)
    mean, prior = spread @ steps.offset.ravel(), spread @ block_diag(*steps.process_noise) @ spread.T
    design = block_diag(*np.pad(steps.design, ((0, 0), (0, 0), (0, SIZE - 6))))
    innovation = steps.residual.ravel() - design @ mean
    return mean, prior, design, innovation, design @ prior @ design.T + block_diag(*steps.measurement_noise)


def log_likelihood(steps):
    *_, innovation, covariance = dense(steps)
    return -(innovation @ np.linalg.solve(covariance, innovation) + np.linalg.slogdet(covariance)[1]) / 2


def smooth(steps):
    filtered = FILTER(RUNS, Gaussian(np.zeros(SIZE), np.zeros((SIZE, SIZE))), steps)
    return filtered, run_smoother(RUNS, steps.transition, filtered)


def test_the_states_and_the_likelihood_are_those_of_the_whole_gaussian():
    steps = made_up()
    (filtered, smoothed), (mean, prior, design, innovation, covariance) = smooth(steps), dense(steps)
    gain = prior @ design.T @ np.linalg.inv(covariance)
    np.testing.assert_allclose(smoothed.mean.ravel(), mean + gain @ innovation, atol=1e-9)
    np.testing.assert_allclose(smoothed.variance.ravel(), np.diag(prior - gain @ design @ prior), atol=1e-9)
    assert -(np.sum(filtered.innovation**2) + filtered.log_determinant.sum()) / 2 == pytest.approx(
        log_likelihood(steps)
    )


def test_a_track_is_held_against_what_the_others_predict():
    steps = made_up()
    for row, log_density in enumerate(smooth(steps)[1].log_density):
        without = copy(steps)
        without.design[row], without.residual[row], without.measurement_noise[row] = 0, 0, np.eye(6)
        assert log_density == pytest.approx(log_likelihood(steps) - log_likelihood(without))


def test_the_bayes_factor_of_a_jump_is_that_of_solving_again_with_it():
    steps, columns = made_up(), np.random.default_rng(1).normal(size=(len(RUNS.owner), SIZE, 3))
    scores = quick_jit(jax.vmap(log_bayes_factor))(smooth(steps)[1].jump, columns, columns[:, :, 0])[0]
    for row, score in enumerate(scores):
        noisier = copy(steps)
        noisier.process_noise[row] += columns[row] @ columns[row].T
        assert score == pytest.approx(log_likelihood(noisier) - log_likelihood(steps))


def test_a_nodes_own_errors_are_recovered_with_their_correlations():
    steps, variance, row = made_up(), np.linspace(0.5, 3.0, 6), 5
    steps.measurement_noise[row] += steps.design[row] * variance @ steps.design[row].T
    filtered, smoothed = smooth(steps)
    own, following = np.array([row]), np.array([row + 1])
    joint = _joint_estimate(take(filtered, own), variance[None], *take((smoothed.jump, steps.transition), following))[0]

    mean, prior, design, innovation, covariance = dense(steps)
    states, local = slice(row * SIZE, (row + 1) * SIZE), np.zeros((6, len(innovation)))
    local[:, 6 * row : 6 * row + 6] = (steps.design[row] * variance).T
    shared = np.vstack([local, prior[states] @ design.T])
    gain = shared @ np.linalg.inv(covariance)
    np.testing.assert_allclose(joint.mean[0], np.r_[np.zeros(6), mean[states]] + gain @ innovation, atol=1e-9)
    expected = block_diag(np.diag(variance), prior[states, states]) - gain @ shared.T
    np.testing.assert_allclose(joint.covariance[0], expected, atol=1e-9)


def test_whitened_columns_give_the_schur_complement_of_shared_parameters():
    steps, (offsets, residuals) = made_up(), np.random.default_rng(2).normal(size=(2, len(RUNS.owner), 6, _COLUMNS))
    rows = steps.transition, smooth(steps)[0].gains, offsets, residuals
    whitened = _whiten(RUNS, np.zeros((SIZE, _COLUMNS)), rows).reshape(-1, _COLUMNS)
    moved = (
        steps._replace(offset=np.pad(offsets[..., k], ((0, 0), (0, 4))), residual=residuals[..., k])
        for k in range(_COLUMNS)
    )
    columns = np.column_stack([dense(each)[3] for each in moved])
    np.testing.assert_allclose(whitened.T @ whitened, columns.T @ np.linalg.solve(dense(steps)[4], columns), atol=1e-8)
