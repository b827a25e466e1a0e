"""Where an object will be, or was, and how well that is known."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.propagation import propagate
from jaxod._dynamics.air import GUST_SPAN, Air
from jaxod._dynamics.constants import DAY, REENTRY_RADIUS
from jaxod._dynamics.forces import Craft
from jaxod._estimation import process
from jaxod._estimation.legs import Legs, Reference, analytic_legs, size_and_speed
from jaxod._estimation.process import DRAG, GUST, SIZE, SUNLIGHT, THRUST, Loads, Unrest, Weather
from jaxod._numerics.ragged import Floats, Indices, put, slices, take

_LEG = DAY / 2
_AT_ONCE = 20_000
_LOOKOUT = 14 * DAY  # for re-entries
_SINKING_STEP = 4.0  # km


class Start(NamedTuple):
    """Objects at some epoch."""

    epoch: Floats
    sense: Floats
    state: Floats  # osculating, in the intermediate frame
    whole: Floats  # the chain's state, with the mean elements themselves
    covariance: Floats  # of that
    loads: Loads
    unrest: Unrest


def states_from(start: Start, air: Air, which: Indices, times: Floats) -> Floats:
    """The state of object `which[k]` at `times[k]`; NaN once it has re-entered."""

    def weather(drag: Floats, number: Indices, now: Floats, height: Floats) -> Floats:
        gust = start.whole[number, GUST] * np.exp(-np.abs(now - start.epoch[number]) / GUST_SPAN)
        return (drag + gust) * air.at(now, height)[0]

    craft = Craft(*start.whole[:, [DRAG, SUNLIGHT, THRUST]].T)
    return propagate(start.epoch, start.state, craft, which, times, weather=weather)


def covariances_from(start: Start, air: Air, which: Indices, times: Floats) -> Floats:
    """The same for the covariance of the mean elements."""
    seconds = times - start.epoch[which]
    lanes, lane = np.unique(2 * which + (seconds < 0), return_inverse=True)
    now, step, whole_legs = take(start, lanes // 2), np.where(lanes % 2, -_LEG, _LEG), np.abs(seconds) // _LEG
    covariances = np.empty((len(times), 6, 6))
    with np.errstate(all="ignore"):
        for number in range(int(whole_legs.max(initial=-1)) + 1):
            due = np.flatnonzero(whole_legs == number)
            for rows in (due[part] for part in slices(len(due), _AT_ONCE) if len(due)):
                there, legs, weather = _carried(take(now, lane[rows]), times[rows] - now.epoch[lane[rows]], air)
                wobble = process.wobble(legs, there.whole, weather, there.loads, there.unrest)
                covariances[rows] = there.covariance[:, :6, :6] + np.eye(6) * wobble[:, None]
            if len(going := np.unique(lane[whole_legs > number])):
                put(now, going, _carried(take(now, going), step[going], air)[0])
    return covariances


def _carried(start: Start, seconds: Floats, air: Air) -> tuple[Start, Legs, Weather]:
    """One analytic leg on. The osculating state stays behind."""
    elements, arrival = start.whole[:, :6], start.epoch + seconds
    legs, end = analytic_legs(Reference(start.epoch, start.sense, elements, np.zeros(len(seconds))), seconds)
    weather = process.weather_on(legs, arrival, air)
    transition = process.transitions(legs, elements, weather)
    whole = np.pad(end, ((0, 0), (0, SIZE - 6))) + np.einsum("nij,nj->ni", transition[:, :, 6:], start.whole[:, 6:])
    covariance = transition @ start.covariance @ transition.mT
    covariance += process.process_noise(legs, elements, weather, start.loads, start.unrest)
    return start._replace(epoch=arrival, whole=whole, covariance=covariance), legs, weather


def reentries(start: Start, air: Air) -> Floats:
    """When each object comes down, or NaN if that is more than two weeks after its epoch."""
    times, active, now = np.full(len(start.epoch), np.nan), np.arange(len(start.epoch)), start
    step = np.full(len(active), 60.0)
    with np.errstate(all="ignore"):
        for _ in range(200):
            if not len(active):
                break
            before, now = size_and_speed(now.whole)[0], _carried(now, step, air)[0]
            a = size_and_speed(now.whole)[0]
            sinking, left = np.maximum((before - a) / step, 1e-12), start.epoch[active] + _LOOKOUT - now.epoch
            room = a * (1 - np.hypot(now.whole[:, 1], now.whole[:, 2])) - REENTRY_RADIUS
            down = (room < 0) | (sinking * 600 > _SINKING_STEP)
            times[active[down]] = now.epoch[down]
            # At its present rate it would have to lose about a scale height, or else what room it has.
            going = ~down & (left > 0) & (sinking * left > np.minimum(room / 10, 20.0))
            active, now, step = active[going], take(now, going), np.minimum(_SINKING_STEP / sinking, _LEG)[going]
    return times
