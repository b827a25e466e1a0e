"""Tracks in every form that the solvers take, made once from their points."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._estimation.orbit import Dynamics, Orbit
from jaxod._estimation.preliminary import attributables
from jaxod._estimation.screen import Match, lone_orbits, match_all
from jaxod._estimation.tracks import Track, fit_tracks
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, put, take
from jaxod._numerics.workers import Workers
from jaxod._radar.attributable import Attributable
from jaxod._radar.passes import observe, whole_tracks


class TrackSet(NamedTuple):
    """A row for each track."""

    tracks: Track
    lone: Orbit  # from that track alone
    attributables: Attributable
    station: Indices
    status: Indices

    @property
    def epoch(self) -> Floats:
        return self.tracks.epoch

    def match(self, orbits: Orbit, rows: Indices, dynamics: Dynamics) -> Match:
        """Compare each orbit with the track in its row."""
        lone = take(self.lone, rows)
        if len(other := np.flatnonzero(lone.sense != orbits.sense)):
            put(lone, other, lone_orbits(take(self.tracks, rows[other]), orbits.sense[other], dynamics))
        return match_all(orbits, lone, dynamics)


def compress(
    points: pd.DataFrame, stations: pd.DataFrame, dynamics: Dynamics, workers: Workers
) -> tuple[TrackSet, Flags]:
    """The tracks of a table of points, in its order, and which points they use."""
    return concatenate(workers.map("Fitting tracks", _compress, whole_tracks(points), stations, dynamics))


def _compress(points: pd.DataFrame, stations: pd.DataFrame, dynamics: Dynamics) -> tuple[TrackSet, Flags]:
    passes = observe(points, stations)
    tracks, status, weights = fit_tracks(passes, dynamics.oblateness)
    used = weights[:, 0] > 0
    return TrackSet(tracks, lone_orbits(tracks, 0.0, dynamics), attributables(passes), passes.station, status), used
