"""Tracks in every form that the solvers take, made once from their points."""

from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxod._arcs.gating import Match, circular_tracks, lone_orbits, match_all
from jaxod._arcs.orbit import Dynamics, Orbit
from jaxod._measurements.errors import BUILT_IN, IONOSPHERE
from jaxod._measurements.passes import whole_tracks
from jaxod._measurements.station_errors import priors_of, with_frequencies
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, copy, put, take
from jaxod._numerics.statistics import chi2_limit
from jaxod._numerics.workers import Workers
from jaxod._settings import DEFAULTS, Settings
from jaxod._tracks.compression import all_plain, fit_tracks
from jaxod._tracks.correction import KnownErrors, corrected_passes
from jaxod._tracks.track import PLAIN, ROUGH_RANGE, Track, ranks

_ROUGH_HEADING = 0.15  # rad


jax.tree_util.register_static(Settings)  # so that they stay with any rows that are taken


class TrackSet(NamedTuple):
    """A row for each track, and the settings under which they are linked."""

    tracks: Track
    lone: Orbit  # from that track alone; NaN for a weak one
    station: Indices
    status: Indices
    screened: Flags  # its arc could follow its points closely enough to show their outliers
    may_seed: Flags  # all but lone plots that are among too many false ones to begin an object
    settings: Settings

    @property
    def gate(self) -> float:
        """The χ² of a track's six coordinates, beyond which it is not of the orbit that it is held against."""
        return float(chi2_limit(6, self.settings.track_rejection_probability))

    @property
    def epoch(self) -> Floats:
        return self.tracks.epoch

    @property
    def weak(self) -> Flags:
        """Those that lack some of a state. They are found by prediction."""
        return ranks(self.tracks) < 6

    @property
    def vague(self) -> Flags:
        """Those whose own orbits are too poor to find them by: weak ones, and those with a rough range or heading."""
        variance = np.diagonal(self.tracks.covariance, axis1=1, axis2=2)
        rough = (variance[:, 0] > ROUGH_RANGE**2) | (variance[:, 5] > _ROUGH_HEADING**2)
        return self.weak | (rough & (self.tracks.reading is not None and self.tracks.reading.kind != PLAIN))

    def with_circular_guesses(self, rows: Indices, dynamics: Dynamics) -> tuple["TrackSet", Indices]:
        """With orbits of their own for those of some vague tracks that have a place and a range rate; and which."""
        if self.tracks.reading is None:
            return self, rows[:0]
        rows = rows[self.vague[rows] & self.may_seed[rows] & self.tracks.reading.measured[rows, :3].all(axis=1)]
        rows = rows[self.tracks.covariance[rows, 0, 0] < ROUGH_RANGE**2]
        guessed = circular_tracks(take(self.tracks._replace(reading=None), rows))
        rows, guessed = take((rows, guessed), guessed.covariance[:, 5, 5] < (_ROUGH_HEADING / 2) ** 2)
        put(lone := copy(self.lone), rows, lone_orbits(guessed, 0.0, dynamics))
        return self._replace(lone=lone), rows

    def match(self, orbits: Orbit, rows: Indices, dynamics: Dynamics) -> Match:
        """Compare each orbit with the track in its row."""
        lone = take(self.lone, rows)
        if len(other := np.flatnonzero(lone.sense != orbits.sense)):
            tracks = take(self.tracks._replace(reading=None), rows[other])
            put(lone, other, lone_orbits(tracks, orbits.sense[other], dynamics))
        return match_all(orbits, lone, dynamics)


def compress(
    points: pd.DataFrame,
    stations: pd.DataFrame,
    dynamics: Dynamics,
    workers: Workers,
    allowance: Floats | None = None,
    settings: Settings = DEFAULTS,
    known: KnownErrors | None = None,
) -> tuple[TrackSet, Floats]:
    """The tracks of a table of points, in its order, and the weights of the points' measurements.

    `allowance` is as for `fit_tracks`, and `known` as for `corrections`.
    """
    stations = with_frequencies(stations, points)
    # Tags that were cut are half their unit out on average, and a slant path crosses twice the ionosphere.
    ionosphere, rounding = priors_of(stations, BUILT_IN)[0, :, IONOSPHERE], stations["time_rounding_s"].fillna(0.0)
    ionosphere *= ~known.coefficients.varying[:, IONOSPHERE].any(axis=1) if known else 1
    room = np.hypot(
        np.column_stack([2 * ionosphere, 0 * ionosphere, rounding / 2]), 0 if allowance is None else allowance
    )
    options = {"readings": not all_plain(points), "allowance": room if room.any() else None, "settings": settings}
    return concatenate(
        workers.map("Fitting tracks", _compress, whole_tracks(points), stations, known, dynamics, options)
    )


def weights_of(
    points: pd.DataFrame, stations: pd.DataFrame, known: KnownErrors, dynamics: Dynamics, workers: Workers
) -> Floats:
    """Those that `compress` gives, without the rest."""
    return np.concatenate(workers.map("Fitting tracks", _weights, whole_tracks(points), stations, known, dynamics))


def _weights(points: pd.DataFrame, stations: pd.DataFrame, known: KnownErrors, dynamics: Dynamics) -> Floats:
    return fit_tracks(corrected_passes(points, stations, known), dynamics.oblateness).weights


def _compress(
    points: pd.DataFrame, stations: pd.DataFrame, known: KnownErrors | None, dynamics: Dynamics, options: dict[str, Any]
) -> tuple[TrackSet, Floats]:
    passes = corrected_passes(points, stations, known)
    tracks, status, weights, arcs = fit_tracks(passes, dynamics.oblateness, **options)
    lone = lone_orbits(tracks._replace(reading=None), 0.0, dynamics)
    lone.parameters[ranks(tracks) < 6] = np.nan
    flags = arcs.shows_noise, np.ones(len(status), bool)
    return TrackSet(tracks, lone, passes.station, status, *flags, options["settings"]), weights
