"""What each of a radar's errors adds to one point."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._measurements.errors import RadarErrors
from jaxod._measurements.sighting import Earth, Echo, Radar, spin, station_frame
from jaxod._numerics.vector import State, Tensor, dot


def effects(
    state: Tensor, echo: Echo, measured: Tensor, receiver: Radar, sender: Radar, earth: Earth, *, errors: RadarErrors
) -> Tensor:
    """(errors, 5): what a coefficient of one adds to the range, azimuth, elevation, range rate and time tag.

    The object's `state`, and `earth`, are those at the true time of the echo. They give what was not `measured`.
    """
    of_legs = tuple(error for error in errors if error.legs)

    def on_leg(station: Radar) -> tuple[Tensor, Tensor]:
        site, *axes = station_frame(station, earth)
        position, velocity = State.of(state)
        place, motion = (
            jnp.stack([dot(v, axis) for axis in axes]) for v in (position - site, velocity - spin(position))
        )

        def seen(place: Tensor) -> tuple[Tensor, Tensor]:
            (x, y, z), distance = place, jnp.linalg.norm(place)
            angles = np.pi + jnp.arctan2(-x, -y), jnp.arctan2(z, jnp.sqrt(x * x + y * y))
            values = distance, *angles, jnp.sum(place * motion) / distance
            return _evaluated(of_legs, Echo(echo.time, *values), station), jnp.stack(values)

        rows, rates, values = jax.jvp(seen, (place,), (motion,), has_aux=True)
        return rows + rates[:, :1] * np.outer([error.doppler for error in of_legs], np.eye(5)[3]), values

    (down, up), legs = jax.vmap(on_leg)(jax.tree.map(lambda *both: jnp.stack(both), receiver, sender))
    is_own = sum(jnp.abs(a - b) for a, b in zip(receiver[:3], sender[:3], strict=True)) == 0
    up *= jnp.where(is_own | np.array([error.legs == "both" for error in of_legs], bool), 1.0, 0.0)[:, None]
    # The range and its rate are of the whole path; the angles are of the way down.
    computed = jnp.where(np.array([True, False, False, True]), (legs[0] + legs[1]) / 2, legs[0])
    by_legs = iter(jnp.where(np.array([True, False, False, True, False]), (down + up) / 2, down))
    filled = Echo(echo.time, *jnp.where(measured > 0, jnp.stack(echo[1:]), computed))
    return jnp.stack([next(by_legs) if error.legs else _evaluated((error,), filled, receiver)[0] for error in errors])


def _evaluated(errors: RadarErrors, echo: Echo, station: Radar) -> Tensor:
    rows = ([*error.effect(*(echo, station)[: 1 + bool(error.context)]), 0.0][:5] for error in errors)
    return jnp.stack([jnp.stack([jnp.asarray(value, float) for value in row]) for row in rows])
