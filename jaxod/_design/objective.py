"""The median error of many networks over samples of one population, and its gradient, compiled once for a design."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._design.accuracy import accuracy_of
from jaxod._design.median import median_of
from jaxod._design.network import Network, stacked
from jaxod._design.population import Population
from jaxod._errors import InputError
from jaxod._numerics.blocks import on_cpu
from jaxod._numerics.program import known_options
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._numerics.workers import Workers

OBJECTIVES = ("current", "ahead")
_FEWEST_TRACKS = 3  # that `link` needs of an object
_USUAL_NODES = 63  # of three days
_SHARP = 0.05  # the softness of a score, which needs no derivative
# Orbits times `_cost` in a sample, so that a larger network or a longer span does not take longer; and the fewest.
_SCORED, _FEWEST_SCORED = 512, 32
_DIFFERENTIATED, _FEWEST_DIFFERENTIATED = 48, 8


class Score(NamedTuple):
    errors: Tensor  # km: the medians, as `OBJECTIVES`
    catalogued: Scalar  # the share of the orbits with enough tracks
    tracks: Tensor  # by station, of an average orbit


def _score(network: Network, sample: Population) -> Score:
    current, ahead, tracks = accuracy_of(network, sample, _SHARP)
    enough = tracks.sum(axis=1) > _FEWEST_TRACKS - 0.5
    return Score(jax.vmap(median_of)(jnp.stack([current, ahead])), enough.mean(dtype=float), tracks.mean(axis=0))


def _log_error(network: Network, sample: Population, objective: Scalar) -> Scalar:
    current, ahead, _ = accuracy_of(network, sample, 1.0)
    return jnp.log(median_of(jnp.where(objective == 0, current, ahead)))


@partial(jax.jit, static_argnums=2)
def _sample(population: Population, seed: Scalar, size: int) -> Population:
    return population.sample(jax.random.key(seed), size)


@cache
def programs() -> tuple[Any, Any]:
    """The score of a network on a sample, and the gradients of a stack of networks."""
    options = known_options(xla_cpu_use_fusion_emitters=False) if on_cpu() else {}  # they double the time to compile
    gradients = jax.vmap(jax.grad(_log_error), (0, None, None))
    return jax.jit(_score, compiler_options=options), jax.jit(gradients, compiler_options=options)


def _require_finite(found: Any) -> None:
    """A NaN would otherwise pass for a place, or for the least error."""
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(found)):
        raise InputError(
            "the covariance of an orbit that is seldom seen grew too large to compute; "
            "try fewer days, or leave out the lowest orbits"
        )


class Objective:
    """Each call draws new samples of the population."""

    def __init__(self, population: Population, name: str, random: np.random.Generator, workers: Workers) -> None:
        self.population, self.index, self.random, self.workers = population, OBJECTIVES.index(name), random, workers

    def scores(self, stage: str, networks: Sequence[Network], samples: int = 1) -> Score:
        """A row for each network, averaged over so many samples, which are the same for all."""
        size, program = max(_SCORED // self._cost(networks[0]), _FEWEST_SCORED), programs()[0]

        sample = lru_cache(2)(lambda seed: _sample(self.population, seed, size))

        def score(case: tuple[int, Network]) -> Score:
            return jax.device_get(program(case[1], sample(case[0])))

        found = self.workers.map(stage, score, list(product(self.random.integers(2**32, size=samples), networks)))
        _require_finite(found)
        errors, *rest = (np.reshape(each, (samples, -1, *each[0].shape)) for each in zip(*found, strict=True))
        return Score(np.exp(np.log(errors).mean(axis=0)), *(each.mean(axis=0) for each in rest))

    def errors(self, stage: str, networks: Sequence[Network], samples: int = 1) -> Floats:
        """The objective itself, in km."""
        return self.scores(stage, networks, samples).errors[:, self.index]

    def gradients(self, networks: Sequence[Network], samples: int) -> Network:
        """Of the objective's logarithm, likewise. The samples are smaller."""
        size, program = max(_DIFFERENTIATED // self._cost(networks[0]), _FEWEST_DIFFERENTIATED), programs()[1]

        def gradient(seed: int) -> Network:
            return jax.device_get(program(stacked(networks), _sample(self.population, seed, size), self.index))

        found = replace(self.workers, progress=None).map("", gradient, [*self.random.integers(2**32, size=samples)])
        _require_finite(found)
        return jax.tree.map(lambda *each: np.mean(each, axis=0), *found)

    def _cost(self, network: Network) -> int:
        """Of an orbit, in stations that run for three days."""
        return round(len(network.latitude) * max(self.population.transition.shape[1] / _USUAL_NODES, 1.0))
