"""The accuracy that a network of radars can expect, as a differentiable function of its stations.

It needs `jax.config.update("jax_enable_x64", True)`. `jaxod.design` moves stations with it.
"""

from jaxod._design.accuracy import Accuracy
from jaxod._design.network import Network
from jaxod._design.population import Population
from jaxod._jobs.networks import expected_accuracy, median_error, network_of, population_of

__all__ = ["Accuracy", "Network", "Population", "expected_accuracy", "median_error", "network_of", "population_of"]
