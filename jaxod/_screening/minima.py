"""The times at which pairs of objects are closest: roots of the rate of their squared distance."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.short_arc import gravity
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, take
from jaxod._numerics.vector import Scalar, State, Tensor, dot

# The states (n, 2, 6) of pairs (n, 2) at their times. They are NaN for an object that has come down.
PairMotion: TypeAlias = Callable[[Indices, Floats], Floats]

_MOST_STEPS = 40


class Intervals(NamedTuple):
    """Each is so short that a pair's distance has at most one minimum in it."""

    pairs: Indices
    early: Floats
    late: Floats
    opens: Flags  # nothing is known of the pair before it
    closes: Flags  # or after it


class Minima(NamedTuple):
    pairs: Indices
    times: Floats
    states: Floats


def closing(states: Tensor) -> tuple[Scalar, Scalar]:
    """Half the rate of two objects' squared distance, and the time to its root by Newton's method."""
    one, other = State.of(states[0]), State.of(states[1])
    position, velocity = other.position - one.position, other.velocity - one.velocity
    rate = dot(position, velocity)
    slope = dot(velocity, velocity) + dot(position, gravity(other.position) - gravity(one.position))
    return rate, jnp.where(slope > 0, -rate / slope, jnp.nan)


closings = Batched(closing)


def minima_in(intervals: Intervals, motion: PairMotion, tolerance: float) -> Minima:
    """Newton's method within a bracket, to so many seconds.

    A distance that only grows from where a pair's span opens, or still falls where it closes, has a minimum there.
    """
    pairs, early, late, opens, closes = intervals
    (before, onward), (after, back) = (closings(motion(pairs, times)) for times in (early, late))
    first, inner, last = opens & (before >= 0), (before < 0) & ~(after < 0), closes & (after < 0)
    guess = np.where(np.abs(onward) < np.abs(back), early + onward, late + back)
    rows = np.concatenate([np.flatnonzero(each) for each in (first, inner, last)])
    low, high = np.r_[early[first], early[inner], late[last]], np.r_[early[first], late[inner], late[last]]
    pairs, guess = take((pairs, guess), rows)
    times, states, active = low.copy(), np.full((len(rows), 2, 6), np.nan), np.arange(len(rows))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        guess = np.where((guess >= low) & (guess <= high), guess, (low + high) / 2)
        rate, step = closings(found := motion(pairs[active], guess))
        aloft = np.isfinite(rate)
        times[active[aloft]], states[active[aloft]] = guess[aloft], found[aloft]
        low, high = np.where(rate < 0, guess, low), np.where(rate < 0, high, guess)
        going = ~(np.abs(step) < tolerance) & (high - low > tolerance)
        active, low, high, guess = take((active, low, high, guess + step), going)
    return take(Minima(pairs, times, states), np.isfinite(states).all(axis=(1, 2)))
