"""Orbits as users see them, in the columns of a table, and back again."""

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxod._arcs.comparison import compare_all, exact
from jaxod._arcs.fit import Fit, freedom
from jaxod._arcs.force_model import ForceModel
from jaxod._arcs.orbit import (
    DRAG_FREEDOM,
    KEPLER,
    Dynamics,
    Orbit,
    drag_loss,
    drag_prior,
    model_sigmas,
    state_and_slopes,
    states_and_slopes,
)
from jaxod._columns import COVARIANCE_COLUMNS, ELEMENT_COLUMNS, ORBIT_COLUMNS, STATE_COLUMNS
from jaxod._dynamics import zonal
from jaxod._dynamics.classical import classical_elements
from jaxod._dynamics.constants import MU
from jaxod._dynamics.equinoctial import from_state, mirror, sense_of
from jaxod._measurements import frames, time
from jaxod._numerics.batch import Batched
from jaxod._numerics.least_squares import with_jacobian
from jaxod._numerics.ragged import Floats, Indices
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.vector import Scalar, State, Tensor, cross, norm
from jaxod._tracks.track import Track

# Second-order errors, as multiples of the variances that cause them. Their tails are long, so these are generous.
_CURVATURE, _SWING, _BEND = 8.0, 2.5, 3.0
_ROWS, _COLUMNS = np.tril_indices(6)


def osculate(orbit: Orbit, normal: Tensor, dynamics: Dynamics) -> tuple[Tensor, Tensor, Tensor]:
    """The state, its covariance, and Cd·A/m with its standard deviation, at the epoch of one of the fit's tracks.

    At that track the object has departed from the model. That adds to the error, except for the share that the fit
    followed; `normal`, the track's normal equations, says how large that share is.
    """
    fitted, unit = _with_drag_tails(orbit, dynamics)
    variances = model_sigmas(orbit.parameters, 0.0, dynamics) ** 2
    followed = orbit.covariance[:6] @ normal[:7, :6] * variances
    # That difference cancels to the radar's own noise, but no model is better than the two-body one's decimetre.
    least = model_sigmas(orbit.parameters, 0.0, KEPLER) ** 2
    covariance = fitted[:6, :6] + jnp.eye(6) * (variances + least) - followed - followed.T
    drag = jnp.stack([orbit.parameters[6], jnp.sqrt(fitted[6, 6])]) / unit
    return *cartesian(orbit.parameters[:6], orbit.sense, covariance, dynamics), drag


def cartesian(elements: Tensor, sense: Scalar, covariance: Tensor, dynamics: Dynamics) -> tuple[Tensor, Tensor]:
    """The state of mean elements that have this covariance, and its own."""
    state, slopes = state_and_slopes(elements, sense, dynamics.oblateness)
    return state, state_covariance(elements, covariance, state, slopes)


def state_covariance(elements: Tensor, covariance: Tensor, state: Tensor, slopes: Tensor) -> Tensor:
    """That covariance, given `state_and_slopes`, with the errors of second order.

    An error is split into a slide along the orbit, which may be thousands of times the rest, and that rest.
    """
    tangent = slopes[:3, 5]
    slide = tangent @ slopes[:3] / jnp.sum(tangent**2)  # in mean longitude, for a unit of each element
    without = np.eye(6) - jnp.outer(np.eye(6)[5], slide)
    rest, slid = without @ covariance @ without.T, slide @ covariance @ slide
    size, bend = slopes[:, 0] * curving(rest) * elements[0], _BEND * _bend(state) * slid / elements[0] ** 2
    swings = _swings(slopes @ rest @ slopes.T, slid, state)
    return slopes @ covariance @ slopes.T + jnp.outer(size, size) + jnp.outer(bend, bend) + swings


def cartesian_rows(
    elements: Floats, sense: Floats, covariance: Floats, oblateness: Floats | float
) -> tuple[Floats, Floats]:
    """`cartesian`, row by row."""
    states, slopes = states_and_slopes(elements, sense, oblateness)
    return states, _state_covariance(elements, covariance, states, slopes)


def _with_drag_tails(orbit: Orbit, dynamics: Dynamics) -> tuple[Tensor, Scalar]:
    """Where the prior and not the tracks settles drag, its long tails count, which the fit's curvature misses."""
    centre, scale, unit = drag_prior(orbit.parameters, dynamics)
    weight, _ = drag_loss((orbit.parameters[6] - centre) / scale)
    borrowed = orbit.covariance[:, 6] * weight / scale
    missed = jnp.maximum(DRAG_FREEDOM / (DRAG_FREEDOM - 2) - 1 / weight, 0)
    return orbit.covariance + jnp.outer(borrowed, borrowed) * missed, unit


def _bend(state: Tensor) -> Tensor:
    """Half the state's second derivative by time: a slide of t seconds leaves its tangent by this times t²."""
    position, velocity = state[:3], state[3:]
    squared = jnp.sum(position**2)
    jerk = velocity - 3 * position * jnp.sum(position * velocity) / squared
    return jnp.concatenate([position, jerk]) * (-MU / (2 * squared * jnp.sqrt(squared)))


def _swings(rest: Tensor, slid: Scalar, state: Tensor) -> Tensor:
    """The covariance of the products of a state's other errors, with each other and with a slide of variance `slid`.

    Tracks at one place leave the orbit free to swing about it, and that is no straight line in a state. By symmetry,
    a product leads out of the orbit's plane only if one of its factors does.
    """
    momentum = cross(*State.of(state))
    pole = (momentum / norm(momentum)).to_array()
    radius2, speed2 = jnp.sum(state[:3] ** 2), jnp.sum(state[3:] ** 2)
    position, velocity = rest[:3, :3] / radius2, rest[3:, 3:] / speed2
    tilt2, turn2 = (jnp.abs(sum(block[k, k] for k in range(3))) for block in (position, velocity))
    share_across = jnp.clip(pole @ (position + velocity) @ pole / (tilt2 + turn2 + 1e-100), 0.0, 1.0)
    shape = np.eye(3) - jnp.outer(pole, pole) * (1 - share_across)
    sag = turn2**2  # tracks at opposite places let it swing without moving either
    moved = radius2 * ((tilt2 + slid) * (jnp.sqrt(tilt2) + jnp.sqrt(turn2)) ** 2 * _SWING**2 + sag)
    turned = speed2 * (turn2 + slid) * (tilt2 + turn2) * _SWING**2
    return jnp.pad(shape * moved, (0, 3)) + jnp.pad(shape * turned, (3, 0))


def curving(covariance: Tensor | Floats) -> Scalar:
    """An error along the orbit or across it is curved; in Cartesian terms that shows as this share of the motion."""
    return _CURVATURE * sum(covariance[k, k] for k in range(1, 6))


def average(state: Tensor, covariance: Tensor, drag: Tensor, dynamics: Dynamics) -> tuple[Scalar, Tensor, Tensor]:
    """The inverse of `osculate`: the sense, parameters and covariance of an `Orbit`."""
    sense = sense_of(State.of(state))
    elements = jnp.stack(zonal.mean_elements(mirror(State.of(state), sense), dynamics.oblateness, passes=2))
    _, jacobian = with_jacobian(lambda state: jnp.stack(from_state(mirror(State.of(state), sense))), state)
    jacobian, speed_up = jnp.concatenate([jacobian, jnp.zeros((1, 6))]), drag * drag_prior(elements, dynamics)[2]
    covariance = jacobian @ covariance @ jacobian.T + np.diag([0.0] * 6 + [1.0]) * speed_up[1] ** 2
    return sense, jnp.concatenate([elements, speed_up[:1]]), covariance


_osculate, average_all, _state_covariance = Batched(osculate), Batched(average), Batched(state_covariance)


def fit_columns(fit: Fit, sizes: Indices, at_epoch: Track, dynamics: Dynamics, model: ForceModel) -> pd.DataFrame:
    """The orbit columns of fits to so many tracks, given the track at the epoch of each."""
    states, covariance, drag = _osculate(fit.orbit, compare_all(exact(fit.orbit), at_epoch, dynamics).normal, dynamics)
    dof = freedom(sizes)
    # Where χ² shows beyond doubt that errors were understated, the covariance owns up to it.
    misfit = np.where(fit.chi2 > chi2_limit(np.maximum(dof, 1), 1e-3), fit.chi2 / np.maximum(dof, 1), 1.0)
    table = state_columns(fit.orbit.epoch, states, covariance * misfit[:, None, None])
    drag = drag * (dynamics.oblateness > 0)
    sigma = drag[:, 1] * np.sqrt(misfit)
    return table.assign(drag_m2_kg=drag[:, 0], sigma_drag_m2_kg=sigma, dynamics=model.value, chi2=fit.chi2, dof=dof)


def state_columns(epoch: Floats, states: Floats, covariance: Floats) -> pd.DataFrame:
    """The epoch, GCRF state, elements and covariance of states in the intermediate frame."""
    rotation = frames.states_to_gcrf(epoch).mT
    states = (states[:, None, :] @ rotation)[:, 0]
    covariance = (rotation.mT @ covariance @ rotation)[:, _ROWS, _COLUMNS]
    values = np.hstack([states, classical_elements(states), covariance])
    table = pd.DataFrame(values, columns=[*STATE_COLUMNS, *ELEMENT_COLUMNS, *COVARIANCE_COLUMNS])
    table.insert(0, "epoch", pd.array(time.to_iso(time.from_seconds(epoch)), dtype="str"))
    return table


def no_orbits() -> pd.DataFrame:
    """The orbit columns, without rows."""
    kinds = dict.fromkeys(ORBIT_COLUMNS, "float64") | {"epoch": "str", "dynamics": "str", "dof": "int64"}
    return pd.DataFrame(
        {name: pd.array([], "str") if kind == "str" else np.zeros(0, kind) for name, kind in kinds.items()}
    )


def states_of(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """The epochs of a table's orbits, and their states in the intermediate frame."""
    instants = time.from_iso(table["epoch"].tolist())
    states = frames.rotate_states(frames.gcrf_to_cirs(instants), table[STATE_COLUMNS].to_numpy(float))
    return time.to_seconds(instants), states


def covariances_of(table: pd.DataFrame) -> Floats:
    """The covariances of a table's states, in GCRF."""
    covariance = np.zeros((len(table), 6, 6))
    covariance[:, _ROWS, _COLUMNS] = covariance[:, _COLUMNS, _ROWS] = table[COVARIANCE_COLUMNS].to_numpy(float)
    return covariance


def orbits_of(table: pd.DataFrame, dynamics: Dynamics) -> Orbit:
    """The orbits in a table's columns."""
    epoch, states = states_of(table)
    covariance, rotation = covariances_of(table), frames.states_to_gcrf(epoch).mT
    drag = table[["drag_m2_kg", "sigma_drag_m2_kg"]].to_numpy(float)
    return Orbit(epoch, *average_all(states, rotation @ covariance @ rotation.mT, drag, dynamics))
