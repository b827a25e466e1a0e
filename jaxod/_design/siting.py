"""Where stations should stand: Adam from several starts, and a map of the objective."""

from typing import NamedTuple

import erfa
import jax
import numpy as np
import optax
from scipy.stats import qmc

from jaxod._design.network import Network
from jaxod._design.objective import Objective
from jaxod._numerics.ragged import Floats, Indices

_CANDIDATES = 32  # placings that are scored, so that the starts are the better ones
_FINAL_SAMPLES = 6
_TIE = 1.02  # a ratio of errors that so many samples cannot tell apart
_FIRST_STEP = np.radians([6.0, 12.0])  # in latitude and longitude
_MAP_CELLS, _FEWEST_CELLS = 144, 36  # of all the maps, and of each


class Freedom(NamedTuple):
    """The stations that may move, and where. A placing is an array (stations, 2) of latitudes and longitudes in rad."""

    rows: Indices
    low: Floats  # a placing
    high: Floats  # likewise; each longitude is above that of `low`, by up to a turn

    def placing_of(self, network: Network) -> Floats:
        """With its longitudes within half a turn of the middle of their bounds."""
        middle = (self.low + self.high)[:, 1] / 2
        longitude = middle + (network.longitude[self.rows] - middle + np.pi) % (2 * np.pi) - np.pi
        return np.column_stack([network.latitude[self.rows], longitude])

    def placed(self, network: Network, placing: Floats) -> Network:
        latitude, longitude = network.latitude.copy(), network.longitude.copy()
        latitude[self.rows], longitude[self.rows] = np.transpose(placing)
        return network._replace(latitude=latitude, longitude=longitude)

    def limits(self) -> tuple[Floats, Floats]:
        """`low` and `high`, but with none on a longitude that may go all the way round."""
        endless = (self.high - self.low > 2 * np.pi - 1e-9) & [False, True]
        return np.where(endless, -np.inf, self.low), np.where(endless, np.inf, self.high)


def survey_placings(freedom: Freedom) -> Floats:
    """Placings that cover the bounds evenly."""
    shares = qmc.Halton(freedom.low.size, seed=0).random(_CANDIDATES).reshape(-1, *freedom.low.shape)
    return freedom.low + shares * (freedom.high - freedom.low)


def best_placing(network: Network, freedom: Freedom, starts: int, steps: int, objective: Objective) -> Floats | None:
    """The best that Adam reaches from the given placing and from others; None if none beats the given one."""
    given, candidates = freedom.placing_of(network), survey_placings(freedom)
    errors = objective.errors("Choosing the starts", [freedom.placed(network, each) for each in candidates])
    allowed = np.clip(given, *freedom.limits())
    ends = _descend(network, freedom, _apart(allowed, candidates[np.argsort(errors)], starts), steps, objective)
    finalists = [*ends, *[given] * np.allclose(allowed, given, rtol=0, atol=1e-12)]
    networks = [freedom.placed(network, each) for each in finalists]
    errors = objective.errors("Comparing the ends", networks, _FINAL_SAMPLES)
    if errors.argmin() == len(ends):
        return None
    # The two hemispheres are nearly alike, and a tie should not send a station to the other one.
    tied = ends[errors[: len(ends)] <= min(_TIE * errors.min(), *errors[len(ends) :], np.inf)]
    return tied[_distances(tied, given).sum(axis=1).argmin()]


def _distances(placings: Floats, other: Floats) -> Floats:
    """In rad, between each station's places."""
    return erfa.seps(placings[..., 1], placings[..., 0], other[:, 1], other[:, 0])


def _apart(first: Floats, ranked: Floats, count: int) -> Floats:
    """So many starts: after the first, those of the better half that are farthest in latitude from the ones before."""
    chosen, pool = [first, ranked[0]], ranked[: max(len(ranked) // 2, count)]
    while len(chosen) < count:
        gaps = np.linalg.norm((pool[:, None] - np.array(chosen)) * [1.0, 0.1], axis=(2, 3))
        chosen.append(pool[gaps.min(axis=1).argmax()])
    return np.array(chosen[:count])


def _descend(network: Network, freedom: Freedom, starts: Floats, steps: int, objective: Objective) -> Floats:
    """The placing that each start leads to. Every step has new samples of the orbits, and the steps shrink."""
    first_step = np.minimum(_FIRST_STEP, (freedom.high - freedom.low) / 4)
    optimiser = optax.adam(optax.cosine_decay_schedule(1.0, steps, alpha=0.03), b1=0.7, b2=0.95)

    @jax.jit
    @jax.vmap
    def step(placing: Floats, state: optax.OptState, gradient: Floats) -> tuple[Floats, optax.OptState]:
        change, state = optimiser.update(gradient, state)
        moved = optax.apply_updates(placing, change * first_step)
        return optax.projections.projection_box(moved, *freedom.limits()), state

    placings, state, report = starts, jax.vmap(optimiser.init)(starts), objective.workers.progress or (lambda *_: None)
    for done in range(steps):
        report("Moving the stations", done, steps)
        slopes = objective.gradients([freedom.placed(network, each) for each in np.asarray(placings)], 2)
        gradients = np.stack([slopes.latitude, slopes.longitude], axis=-1)[:, freedom.rows]
        placings, state = step(placings, state, gradients)
    report("Moving the stations", steps, steps)
    return np.asarray(placings)


def map_placings(freedom: Freedom, placing: Floats) -> tuple[Indices, Floats]:
    """Which of the moving stations each cell is of, and the placing with that one at the cell's centre."""
    cells, which, placings = max(_MAP_CELLS // len(placing), _FEWEST_CELLS), [], []
    columns = max(cells // 12, 4)  # the objective changes less with the longitude
    for k, (low, high) in enumerate(zip(freedom.low, freedom.high, strict=True)):
        shape = cells // columns, columns
        axes = (np.unique(a + (b - a) * (np.arange(n) + 0.5) / n) for a, b, n in zip(low, high, shape, strict=True))
        for place in np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2):
            which.append(k)
            placings.append(np.where(np.arange(len(placing))[:, None] == k, place, placing))
    return np.array(which), np.array(placings)
