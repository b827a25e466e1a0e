"""The coefficients of the radars' errors as they change with time, and the parameters that an estimate of them has."""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.constants import DAY
from jaxod._numerics.ragged import Floats, Indices

KNOT_SPACING = DAY / 16
CONSTANT, STEP, DRIFT, VARYING = range(4)  # the parts of a coefficient


class RadarCoefficients(NamedTuple):
    """By station and error: a constant, a step, a drift, and a table that is linear between knots and 0 beyond them."""

    constant: Floats
    step: Floats
    drift: Floats  # each second
    varying: Floats  # with a last axis for the knots
    step_time: Floats  # of each station; NaN without one
    drift_epoch: Floats
    first_knot: int  # its time over `KNOT_SPACING`

    @classmethod
    def zeros(cls, shape: tuple[int, ...], knots: range = range(0)) -> "RadarCoefficients":
        """For so many stations and errors."""
        (constant, step, drift), never = np.zeros((3, *shape)), np.full(shape[0], np.nan)
        return cls(constant, step, drift, np.zeros((*shape, len(knots))), never, never.copy(), knots.start)

    @property
    def parts(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.constant, self.step, self.drift, self.varying

    @property
    def knots(self) -> range:
        return range(self.first_knot, self.first_knot + self.varying.shape[2])

    def at(self, station: Indices, times: Floats) -> Floats:
        """The coefficients of these stations at these times, with a last axis for the errors."""
        values = self.constant[station] + np.zeros((*np.shape(times), 1))
        if self.step.any():
            values += self.step[station] * (times >= self.step_time[station])[..., None]
        if self.drift.any():
            values += self.drift[station] * np.nan_to_num(times - self.drift_epoch[station])[..., None]
        if self.varying.any():
            table = np.pad(self.varying, ((0, 0), (0, 0), (1, 2)))
            knot, late = np.divmod(np.clip(times / KNOT_SPACING - self.first_knot + 1, 0, len(self.knots) + 1), 1)
            before, after = (table[station, :, knot.astype(np.int64) + k] for k in (0, 1))
            values += before + (after - before) * late[..., None]
        return values

    def on_knots(self, knots: range) -> Floats:
        """The table at other knots."""
        place = np.array(knots, np.int64) - self.first_knot
        inside = (place >= 0) & (place < len(self.knots))
        table = np.zeros((*self.constant.shape, len(knots)))
        table[..., inside] = self.varying[..., place[inside]]
        return table

    def plus(self, change: "RadarCoefficients") -> "RadarCoefficients":
        """The sum of both. A station has one step at a time, so an earlier one joins the constant at the next."""
        stepped, drifting = change.step.any(axis=1), change.drift.any(axis=1)
        superseded = self.step * (stepped & (change.step_time != self.step_time))[:, None]
        epoch = np.where(drifting & ~self.drift.any(axis=1), change.drift_epoch, self.drift_epoch)
        moved = change.drift * np.nan_to_num(epoch - change.drift_epoch)[:, None]
        spans = [each.knots for each in (self, change) if each.varying.any()] or [range(0)]
        knots = range(min(span.start for span in spans), max(span.stop for span in spans))
        return RadarCoefficients(
            self.constant + change.constant + superseded + moved,
            self.step - superseded + change.step,
            self.drift + change.drift,
            self.on_knots(knots) + change.on_knots(knots),
            np.where(stepped, change.step_time, self.step_time),
            epoch,
            knots.start,
        )


class Parameters(NamedTuple):
    """Each changes one part of one station's coefficient of one error."""

    station: Indices
    error: Indices
    part: Indices
    scale: Floats  # of a constant, a step or a drift: the change for a parameter of one
    shape: Floats  # of a varying part: the same at each knot

    def change(self, values: Floats, frame: RadarCoefficients) -> RadarCoefficients:
        """The change of the coefficients for these `values`. The `frame` gives the times of steps, drifts and knots."""
        parts, varying = np.zeros((4, *frame.constant.shape)), np.zeros(frame.varying.shape)
        np.add.at(parts, (self.part, self.station, self.error), self.scale * values)
        np.add.at(varying, (self.station, self.error), self.shape * values[:, None])
        return frame._replace(constant=parts[CONSTANT], step=parts[STEP], drift=parts[DRIFT], varying=varying)

    def slopes(self, station: Indices, times: Floats, frame: RadarCoefficients) -> Floats:
        """(times, parameters): the derivative of each one's own coefficient, for tracks of these stations."""
        slopes = np.zeros((len(times), len(self.station)))
        for number in np.unique(self.station):
            rows, own = np.flatnonzero(station == number), np.flatnonzero(self.station == number)
            constant, step, drift = ((self.scale * (self.part == part))[own, None] for part in range(VARYING))
            since, epoch = (np.full(len(own), when[number]) for when in (frame.step_time, frame.drift_epoch))
            units = RadarCoefficients(constant, step, drift, self.shape[own, None], since, epoch, frame.first_knot)
            slopes[np.ix_(rows, own)] = units.at(np.arange(len(own)), times[rows, None])[..., 0]
        return slopes


class ConsiderParameters(NamedTuple):
    """The coefficients' remaining uncertainty. It is common to all tracks, so it belongs in each orbit's covariance."""

    parameters: Parameters
    frame: RadarCoefficients
    covariance: Floats
