"""Where objects will be, or were, and how well that is known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np

from jaxod._dynamics.burns import burn_covariance
from jaxod._dynamics.constants import DAY, REENTRY_RADIUS
from jaxod._dynamics.density import DensityCorrection
from jaxod._dynamics.forces import Forces
from jaxod._dynamics.integration import INTEGRATOR, INTEGRATOR_OF_VERSION_1, Coefficients
from jaxod._dynamics.segment import Path, Segment
from jaxod._estimation.fit import osculating_part
from jaxod._estimation.model import (
    FULL_GRAVITY,
    THRUST_STATE,
    VERSION_1_GRAVITY,
    oblateness_of,
    selectors,
    whole_selector,
)
from jaxod._estimation.process import Conditions, Manoeuvres, conditions_on, process, speed_ups_of, transition
from jaxod._estimation.smoother import Gaussian, predicted
from jaxod._estimation.trajectory import Estimates, Trajectories, search_nodes
from jaxod._numerics.batch import Batched
from jaxod._numerics.linear import diagonal
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, copy, put, slices, take
from jaxod._numerics.vector import Scalar, Tensor
from jaxod._propagation.elements import mean_elements, osculating, size_and_speed
from jaxod._propagation.numerical import Stop, descend, propagate
from jaxod._propagation.segments import along, coasting, segments_between

_LONGEST_SEGMENT, _SINKING_STEP = DAY / 2, 4.0  # s; km
_LAST_STEP = 600.0  # s; an orbit that sinks a whole step in less has come down
_SHORT_PERIOD_SPAN = 1500.0  # s; the correlation time of the short-period errors
_AT_ONCE = 10_000
_INTEGRATORS = (FULL_GRAVITY, INTEGRATOR), (VERSION_1_GRAVITY, INTEGRATOR_OF_VERSION_1)


def mean_after(state: Tensor, segment: Segment, end: Tensor, conditions: Conditions, *, forces: Forces) -> Tensor:
    """The state after a segment that runs from its own elements to those of `end`."""
    return (
        jnp.pad(end + segment.defect, (0, len(state) - 6)) + transition(segment, conditions, forces)[:, 6:] @ state[6:]
    )


def covariance_after(
    covariance: Tensor, segment: Segment, end: Tensor, conditions: Conditions, load: Tensor, *, forces: Forces
) -> Tensor:
    """The joint covariance of the short-period errors and the state, after such a segment."""
    matrix, noise, short_period = process(segment, end, conditions, load, Manoeuvres(0.0, 0.0, 0.0, 0.0), forces)
    kept, spare = jnp.exp(-jnp.abs(segment.seconds) / _SHORT_PERIOD_SPAN), len(matrix)
    matrix = jnp.pad(matrix, (6, 0)) + np.pad(np.eye(6), (0, spare)) * kept
    noise = jnp.pad(noise, (6, 0)) + jnp.pad(np.eye(6) * short_period * (1 - kept**2), (0, spare))
    return predicted(Gaussian(jnp.zeros(6 + spare), covariance), matrix, 0.0, noise).covariance


def window_covariance(elements: Tensor, seconds: Scalar, size: Scalar) -> Tensor:
    """Of a burn of this size that may have fallen at any moment of the last `seconds`, or not at all."""
    return burn_covariance(elements, np.eye(6)[5] * seconds, size, size)


_mean_after, _covariance_after = Batched(mean_after), Batched(covariance_after)
_window_covariance = Batched(window_covariance)


@dataclass(frozen=True)
class Forecast:
    """Its methods take the object `which[k]` at `times[k]`, in TAI seconds; states are in the intermediate frame."""

    objects: Trajectories
    forces: Forces
    density: DensityCorrection

    def select(self, objects: Indices | slice) -> "Forecast":
        return replace(self, objects=self.objects.select(objects))

    def states(self, which: Indices, times: Floats) -> Floats:
        """Rows of six; NaN once the object has re-entered."""
        return self.states_from(*self._starts(which, times), times)

    def hop(self, which: Indices, since: Floats, states: Floats, times: Floats) -> Floats:
        """`states`, given those at times `since` that are close by. A numerical orbit goes on from there."""
        starts, lane = self._starts(which, since)
        ends, numerical = np.empty(states.shape), starts.gravity[lane] == FULL_GRAVITY
        ends[~numerical] = self.states_from(starts, lane[~numerical], times[~numerical])
        ends[numerical] = self._integrated(
            starts, lane[numerical], times[numerical], (since[numerical], states[numerical])
        )
        return ends

    def uncertainty(self, which: Indices, times: Floats, states: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Given those states: their mean elements, their sense, the elements' covariance, and the oblateness."""
        starts, lane = self._starts(which, times)
        elements, sense, covariance, oblateness = self.uncertainty_from(starts, lane, times, states)
        return elements, sense, covariance + self._within_burns(which, times, elements), oblateness

    def stops(self, seconds: float) -> Iterator[Stop]:
        """The objects every few revolutions, for at least so many seconds or until their `states` end."""
        starts = self.objects.fits.estimate
        for kind, integrator in _INTEGRATORS:
            if len(rows := np.flatnonzero(starts.gravity == kind)):
                own = take(starts, rows)
                forces = self.forces, self._coefficients(own), self.density
                for stop in descend(own.epoch, own.cartesian, seconds, *forces, integrator):
                    yield stop._replace(which=rows[stop.which])
        now = take(starts, rows := np.flatnonzero(starts.gravity < FULL_GRAVITY))
        while len(rows):
            with np.errstate(all="ignore"):
                sinking, down = self._descent(now)
            yield Stop(rows, now.epoch, osculating(now.state.mean[:, :6], now.sense, oblateness_of(now.gravity)), down)
            rows, now, sinking = take((rows, now, sinking), ~down & (now.epoch < starts.epoch[rows] + seconds))
            now = self._stepped(now, _step(sinking), covariance=False) if len(rows) else now

    def states_from(self, starts: Estimates, which: Indices, times: Floats) -> Floats:
        """`states`, of other estimates than the objects' own."""
        states, analytic = np.full((len(which), 6), np.nan), starts.gravity[which] < FULL_GRAVITY
        states[~analytic] = self._integrated(starts, which[~analytic], times[~analytic])
        rows = np.flatnonzero(analytic)
        for due, now, later in self._march(starts, which[rows], times[rows], covariance=False):
            own, path = which[rows[due]], _path_between(now, later)
            fading = np.exp(-np.abs(times[rows[due]] - starts.epoch[own]) / _SHORT_PERIOD_SPAN)
            elements = along(path, times[rows[due]] - now.epoch)[0] + starts.joint.mean[own, :6] * fading[:, None]
            states[rows[due]] = osculating(elements, now.sense, path.oblateness)
        return states

    def uncertainty_from(
        self, starts: Estimates, which: Indices, times: Floats, states: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """`uncertainty`, of other estimates than the objects' own."""
        covariance, sense = np.full((len(which), 6, 6), np.nan), starts.sense[which]
        for due, now, _ in self._march(starts, which, times, covariance=True):
            covariance[due] = osculating_part(self._stepped(now, times[due] - now.epoch, covariance=True).joint)[1]
        oblateness = oblateness_of(starts.gravity[which])
        return mean_elements(states, sense, oblateness), sense, covariance, oblateness

    def onward(self, estimates: Estimates, without_density: Floats, time: float) -> tuple[Estimates, Floats]:
        """Estimates carried on to a time, unless they are past it. One that comes down has a covariance of NaN.

        `without_density` is a second joint covariance of each, which is carried on as if the density were known.
        """
        estimates, without_density = copy((estimates, without_density))
        while len(rows := np.flatnonzero(estimates.epoch < time)):
            now, own = take((estimates, without_density), rows)
            with np.errstate(all="ignore"):
                sinking, down = self._descent(now)
                later = self._stepped(
                    now, np.minimum(_step(sinking), time - now.epoch), covariance=True, without_density=own
                )
            later.epoch[down], later.joint.covariance[down] = np.inf, np.nan
            put((estimates, without_density), rows, (later, own))
        return estimates, without_density

    def at_nodes(self, rows: Indices) -> Estimates:
        """The objects at some of their nodes. Away from the estimate's own, the errors are taken to be independent."""
        nodes = take(self.objects.nodes, rows)
        estimates = take(self.objects.fits.estimate, self.objects.runs.owner[rows])
        (epoch, sense, elements, coefficients), (mean, covariance) = nodes.smoothed, estimates.joint
        other = np.flatnonzero(epoch != estimates.epoch)
        # A Gauss-Markov part is known at each node only where it is all that is estimated of its force.
        constant, varying = selectors(self.forces)
        own = (coefficients - mean[:, 6:] @ constant.T) * [force.variation is None for force in self.forces]
        mean[other, 6:] = (mean[:, 6:] * (1 - varying.sum(axis=0)) + own @ varying)[other]
        mean[other, :13] = np.column_stack([np.zeros(elements.shape), elements, coefficients[:, 0]])[other]
        variance = diagonal(covariance[other])
        variance[:, 6 : 7 + THRUST_STATE] = nodes.sigma[other] ** 2
        covariance[other], estimates.load[other, 0] = (
            variance[:, None] * np.eye(mean.shape[1]),
            np.abs(coefficients[other, 0]),
        )
        estimates.cartesian[other] = osculating(elements[other], sense[other], oblateness_of(estimates.gravity[other]))
        return estimates._replace(epoch=epoch, sense=sense)

    def _starts(self, which: Indices, times: Floats) -> tuple[Estimates, Indices]:
        """Where to set out from, and which of those starts serves each time.

        Before its estimate's epoch, an object is followed from the nearest node on the same side of any manoeuvre.
        """
        (runs, _, nodes, fits), epoch = self.objects, self.objects.nodes.smoothed.epoch
        event = np.fmax(nodes.events.burn_times[:, 1], nodes.events.switch_time)
        since = np.where(event > np.roll(epoch, 1), np.minimum(event, epoch), (np.roll(epoch, 1) + epoch) / 2)
        since[runs.starts] = -np.inf
        asked = np.minimum(times, fits.estimate.epoch[which])
        rows = search_nodes(runs.owner, since.clip(min=-1e18), which, asked, "right") - 1
        rows, lane = np.unique(rows, return_inverse=True)
        return self.at_nodes(rows), lane

    def _integrated(
        self, starts: Estimates, which: Indices, times: Floats, midway: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """The states by integration from the `starts`, or from the time and state that `midway` has for each row."""
        ends, coefficients = np.empty((len(which), 6)), self._coefficients(starts)
        epoch, states, gravity = starts.epoch, starts.cartesian, starts.gravity[which]
        if midway is not None:
            (epoch, states), coefficients, which = midway, take(coefficients, which), np.arange(len(which))
        for kind, integrator in _INTEGRATORS:
            rows, forces = gravity == kind, (self.forces, coefficients, self.density)
            ends[rows] = propagate(epoch, states, which[rows], times[rows], *forces, integrator)
        return ends

    def _coefficients(self, starts: Estimates) -> Coefficients:
        constant, varying = selectors(self.forces)
        return Coefficients(starts.state.mean @ constant.T, starts.state.mean @ varying.T, starts.epoch)

    def _march(
        self, starts: Estimates, which: Indices, times: Floats, *, covariance: bool
    ) -> Iterator[tuple[Indices, Estimates, Estimates]]:
        """Go on by the analytic theory. Yields some of the rows, each with its object at the stops on either side.

        The stops do not depend on the times that are asked for. Rows after a re-entry never come.
        """
        lanes, lane = np.unique(2 * which + (times < starts.epoch[which]), return_inverse=True)
        now, way, waiting = take(starts, lanes // 2), np.where(lanes % 2, -1.0, 1.0), np.arange(len(times))
        while len(waiting):
            with np.errstate(all="ignore"):
                sinking, down = self._descent(now)
                later = self._stepped(now, way * _step(sinking), covariance=covariance)
            waiting = waiting[~down[lane[waiting]] | (times[waiting] == now.epoch[lane[waiting]])]
            is_due = (later.epoch[lane[waiting]] - times[waiting]) * way[lane[waiting]] >= 0
            due, waiting = waiting[is_due], waiting[~is_due]
            for rows in (due[part] for part in slices(len(due), _AT_ONCE) if len(due)):
                yield rows, *take((now, later) if covariance else (_bare(now), _bare(later)), lane[rows])
            going, lane[waiting] = np.unique(lane[waiting], return_inverse=True)
            now, way = take((later, way), going)

    def _descent(self, now: Estimates) -> tuple[Floats, Flags]:
        """How fast each orbit sinks in km/s, and whether the analytic theory can follow it no further."""
        mean = now.state.mean
        a = size_and_speed(mean)[0]
        speed_up = np.einsum("ni,ni->n", now.speed_ups @ whole_selector(self.forces), mean)
        sinking, room = 2 / 3 * a * speed_up, a * (1 - np.hypot(mean[:, 1], mean[:, 2])) - REENTRY_RADIUS
        return sinking, ~((room > 0) & (sinking * _LAST_STEP < _SINKING_STEP))

    def _stepped(
        self, now: Estimates, seconds: Floats, *, covariance: bool, without_density: Floats | None = None
    ) -> Estimates:
        """The estimates one segment later, but for their `cartesian` states; and their covariances only if asked for.

        `without_density` is as in `onward`, and is carried on in place.
        """
        (state, _), forces, arrival = now.state, self.forces, now.epoch + seconds
        start, oblateness = state[:, :6], oblateness_of(now.gravity)
        rate = np.einsum("ni,ni->n", now.speed_ups @ whole_selector(forces), state) * start[:, 0]
        end = coasting(start, rate, seconds, oblateness)[0]
        segments = segments_between(start, end, now.epoch, seconds, now.sense, oblateness, forces)
        conditions = conditions_on(segments, arrival, now.gravity, now.scales, self.density)
        state, spread = _mean_after(state, segments, end, conditions, forces=forces), now.joint.covariance
        if covariance:
            spread = _covariance_after(spread, segments, end, conditions, now.load, forces=forces)
        if without_density is not None:
            without_density[:] = _covariance_after(
                without_density, segments, end, conditions._replace(sigma_density=0 * seconds), now.load, forces=forces
            )
        joint = Gaussian(np.pad(state, ((0, 0), (6, 0))), spread)
        return now._replace(epoch=arrival, joint=joint, speed_ups=speed_ups_of(segments, conditions, forces))

    def _within_burns(self, which: Indices, times: Floats, elements: Floats) -> Floats:
        """The covariance of the burns that may or may not have happened yet. One before all nodes is not undone."""
        (runs, _, nodes, fits), covariance = self.objects, np.zeros((len(which), 6, 6))
        burns = np.flatnonzero(np.isfinite(nodes.events.burn_times[:, 0]))
        counts = np.bincount(runs.owner[burns], minlength=len(runs))
        asked = np.flatnonzero((counts[which] > 0) & (times < fits.estimate.epoch[which]))
        pairs, place = Runs(counts).select(which[asked])
        row, burn = asked[pairs.owner], burns[place]
        earliest, _, latest = nodes.events.burn_times[burn].T
        unseen = earliest <= nodes.smoothed.epoch[runs.starts][which[row]]
        if len(open_ := np.flatnonzero((unseen | (earliest < times[row])) & (times[row] < latest))):
            size = np.linalg.norm(np.nan_to_num(nodes.events.burn[burn]), axis=1)
            each = elements[row], latest - np.minimum(earliest, times[row]), size
            np.add.at(covariance, row[open_], _window_covariance(*take(each, open_)))
        return covariance


def _bare(estimates: Estimates) -> Estimates:
    """Without the covariance, which is costly to copy."""
    return estimates._replace(joint=Gaussian(estimates.joint.mean, estimates.joint.covariance[:, :0, :0]))


def _path_between(now: Estimates, later: Estimates) -> Path:
    start, end, seconds = now.state.mean[:, :6], later.state.mean[:, :6], later.epoch - now.epoch
    rate, oblateness = (end[:, 0] - start[:, 0]) / seconds, oblateness_of(now.gravity)
    return Path(start, rate, (end - coasting(start, rate, seconds, oblateness)[0]) / seconds[:, None], oblateness)


def _step(sinking: Floats) -> Floats:
    """The length of the next segment, in seconds."""
    return np.fmax(_SINKING_STEP / np.fmax(np.abs(sinking), _SINKING_STEP / _LONGEST_SEGMENT), _LAST_STEP)
