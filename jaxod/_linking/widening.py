"""How far to look for an object that may have manoeuvred."""

import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import Orbit
from jaxod._dynamics.burns import burn_basis, burn_covariance
from jaxod._dynamics.equinoctial import semimajor_axis
from jaxod._numerics.batch import Batched
from jaxod._numerics.vector import Scalar

# What may have happened since a node: a burn in km/s, a change of thrust in km/s², and the log odds of that.
TRIAL_MANOEUVRES = np.array([[3e-5, 0.0, 0.0], [2e-4, 2e-8, -4.0], [2e-3, 0.0, -5.0], [2.5e-2, 0.0, -7.0]])
_DRAG_CHANGE = 0.5  # as a share of the speed-up


def widen(orbit: Orbit, burn: Scalar, thrust: Scalar, seconds: Scalar) -> Orbit:
    """The orbit with the covariance that a burn, or a change of thrust or drag, in the last `seconds` would add."""
    elements, drift = orbit.parameters[:6], np.eye(6)[5] * seconds
    speed = elements[0] * semimajor_axis(elements[0])
    push = jnp.hypot(thrust, _DRAG_CHANGE * orbit.parameters[6] * speed / 3)
    # A push that lasts half the time moves the mean motion and the phase as a burn would, but not the shape.
    pushed = burn_basis(elements, drift)[:, :2] * (push * seconds / 2)
    noise = jnp.pad(burn_covariance(elements, drift, burn, burn) + pushed @ pushed.T, (0, 1))
    return orbit._replace(covariance=orbit.covariance + noise + np.diag(np.eye(7)[6]) * (3 * push / speed) ** 2)


widened = Batched(widen)
