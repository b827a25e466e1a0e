"""A catalogue's objects over a span: their states each hour, their errors every few, and what lies between."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._arcs.orbit import ZONAL, state_of
from jaxod._dynamics.segment import Path
from jaxod._estimation.fit import osculating_part
from jaxod._estimation.forecast import Forecast
from jaxod._estimation.model import THRUST_STATE, oblateness_of
from jaxod._estimation.trajectory import Estimates, Trajectories
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, take
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._propagation.elements import mean_elements, size_and_speed, wrapped
from jaxod._propagation.segments import coasting
from jaxod._screening.covariance import ElementErrors, SigmaBounds, UncertainOrbit, blend, sigma_bounds

WINDOW = 3600.0  # s, at most, from one state to the next
_WINDOWS_PER_COVARIANCE = 3
# km, radially and in all: the short-period terms of gravity that the analytic theory lacks.
_OMITTED_RADIAL, _OMITTED = 0.25, 0.3
_ROUGHEST = 10.0  # km; a path that the theory misses by more in a window is always integrated
_LEAST_THRUST = 1e-12  # km/s²


class Nodes(NamedTuple):
    """Arrays with an axis for the objects, then one for time."""

    states: Floats  # at each of the times that bound the windows
    errors: ElementErrors  # at every few of those
    sigmas: SigmaBounds  # likewise

    def of_window(self, number: int) -> "Nodes":
        """The two nodes of each kind that enclose a window."""
        first = number // _WINDOWS_PER_COVARIANCE
        return Nodes(self.states[:, number : number + 2], *jax.tree.map(lambda a: a[:, first : first + 2], self[1:]))


def needed_from(objects: Trajectories, start: float) -> Trajectories:
    """The objects without the nodes that no forecast from `start` on needs; those are most of their memory."""
    runs, members, nodes, fits = objects
    kept = np.roll(nodes.smoothed.epoch, -1) > np.minimum(fits.estimate.epoch, start)[runs.owner]
    kept[runs.lasts] = True
    return Trajectories(Runs(np.bincount(runs.owner[kept])), *take((members, nodes), kept), fits)


def nodes_of(forecast: Forecast, times: Floats) -> Nodes:
    """The objects' states at each of these times, and their errors at every few."""
    estimates = forecast.objects.fits.estimate
    count = len(estimates.epoch)
    states = forecast.states(np.repeat(np.arange(count), len(times)), np.tile(times, count))
    states = states.reshape(count, len(times), 6)
    now, calm, nodes = estimates, estimates.joint.covariance, []
    for node in np.unique(np.r_[0 : len(times) : _WINDOWS_PER_COVARIANCE, len(times) - 1]):
        time = float(times[node])
        now, calm = forecast.onward(now, calm, time)
        covariance = osculating_part(now.joint).covariance
        # The density's part in the errors is what they would lose if it were known.
        density = _along_the_orbit(covariance - osculating_part(now.joint._replace(covariance=calm)).covariance)
        elements = now.state.mean[:, :6].copy()
        if len(past := np.flatnonzero(time < estimates.epoch)):
            earlier = forecast.uncertainty(past, np.full(len(past), time), states[past, node])
            elements[past], _, covariance[past], _ = earlier
        exposure = density[:, 5] / np.fmax(_drag_rate(forecast, now), 1e-100)
        nodes.append(
            (ElementErrors(np.full(count, time), covariance, density, exposure), sigma_bounds(elements, covariance))
        )
    return Nodes(states, *jax.tree.map(lambda *leaves: np.stack(leaves, axis=1), *nodes))


def _along_the_orbit(covariance: Floats) -> Floats:
    """The errors that go with one standard deviation of the longitude."""
    variance = covariance[:, 5, 5:]
    return np.where(variance > 1e-24, covariance[:, 5] / np.sqrt(np.fmax(variance, 1e-24)), 0.0)


def _drag_rate(forecast: Forecast, now: Estimates) -> Floats:
    """How fast drag raises the mean motion, in rad/s², at the size of drag by which the process noise is scaled."""
    atmospheric = np.array([float(force.atmospheric) for force in forecast.forces])
    return np.abs(now.speed_ups * now.load) @ atmospheric * now.state.mean[:, 0]


def state_on(path: Path, sense: Scalar, seconds: Scalar) -> Tensor:
    return jnp.stack(state_of(path.at(seconds), sense, ZONAL._replace(oblateness=path.oblateness)).components)


_states_on = Batched(state_on)


@dataclass(frozen=True)
class Tracked:
    """The objects within one window. Its methods take the object `which[k]` at `times[k]`, as a `Forecast`'s do."""

    forecast: Forecast
    start: float
    end: float
    nodes: Nodes

    @property
    def _estimates(self) -> Estimates:
        return self.forecast.objects.fits.estimate

    @cached_property
    def _paths(self) -> Path:
        """The analytic theory, bent to pass through both nodes."""
        oblateness, seconds = oblateness_of(self._estimates.gravity), self.end - self.start
        first, last = (mean_elements(self.nodes.states[:, k], self._estimates.sense, oblateness) for k in (0, 1))
        miss = wrapped(last - coasting(first, 0.0, seconds, oblateness)[0])
        return Path(first, np.zeros(len(first)), miss / seconds, oblateness)

    @cached_property
    def roughness(self) -> tuple[Floats, Floats]:
        """Bounds on the error of `rough_states` in km, radially and in all. They are NaN where it is not to be used."""
        start, (motion, ex, ey, ix, iy, longitude) = self._paths.start, self._paths.miss_rate.T
        length = size_and_speed(start)[0] * (self.end - self.start)
        radial = length * (2 / 3 * np.abs(motion) / start[:, 0] + np.hypot(ex, ey))
        whole = 2 * radial + length * (2 * np.hypot(ix, iy) + np.abs(longitude))
        whole = np.where(whole < _ROUGHEST, whole, np.nan)
        # A steady force leaves the bent path by a quarter of its bend. Before an object's epoch there may be a burn.
        share = np.where(self.start < self._estimates.epoch, 1.0, 1 / 3)
        return _OMITTED_RADIAL + share * radial + 0 * whole, _OMITTED + share * whole

    def rough_states(self, which: Indices, times: Floats) -> Floats:
        return np.asarray(_states_on(take(self._paths, which), self._estimates.sense[which], times - self.start))

    def states(self, which: Indices, times: Floats) -> Floats:
        """The forecast itself, integrated from the nearer node."""
        late = (2 * times > self.start + self.end) & np.isfinite(self.nodes.states[which, 1, 0])
        since, states = np.where(late, self.end, self.start), np.empty((len(which), 6))
        # Before an object's epoch, a manoeuvre may lie between.
        past = np.minimum(since, times) < self._estimates.epoch[which]
        if past.any():
            states[past] = self.forecast.states(which[past], times[past])
        if not past.all():
            which, late, since, times = take((which, late, since, times), ~past)
            states[~past] = self.forecast.hop(which, since, self.nodes.states[which, 1 * late], times)
        return states

    @property
    def sigmas(self) -> SigmaBounds:
        """Each object's largest within the window."""
        return SigmaBounds(*(each.max(axis=1) for each in self.nodes.sigmas))

    def uncertain(self, which: Indices, times: Floats, states: Floats) -> UncertainOrbit:
        """The mean elements of these states, with errors that are blended from the two nodes."""
        sense, oblateness = self._estimates.sense[which], self._paths.oblateness[which]
        elements = mean_elements(states, sense, oblateness)
        ends = (jax.tree.map(lambda leaf, k=k: leaf[which, k], self.nodes.errors) for k in (0, 1))
        return UncertainOrbit(elements, sense, oblateness, blend(elements, oblateness, times, *ends))


def under_thrust(forecast: Forecast, which: Indices, times: Floats) -> Flags:
    """After an object's epoch, whether its thrust still runs; and before, whether it does at either nearest track."""
    runs, _, nodes, fits = forecast.objects
    after = np.searchsorted(runs.owner + 1j * nodes.smoothed.epoch, which + 1j * times)
    around = np.clip([after - 1, after], runs.starts[which], runs.lasts[which])
    earlier = np.abs(nodes.smoothed.coefficients[around, 0]).max(axis=0)
    thrust = np.where(
        times < fits.estimate.epoch[which], earlier, np.abs(fits.estimate.state.mean[which, THRUST_STATE])
    )
    return thrust > _LEAST_THRUST
