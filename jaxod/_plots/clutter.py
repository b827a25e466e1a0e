"""The clutter density: how densely a radar gives plots that continue no track, be they false or a pass's first."""

import numpy as np
import pandas as pd

from jaxod._numerics.ragged import Flags, Floats, Indices
from jaxod._plots.steps import Streams

_PAUSE, _PAUSE_STEPS = 600.0, 10.0  # a radar that is silent for longer than both, in s and in mean steps, is off
_PRIOR_PLOTS = 20.0  # so many are supposed to be spread evenly, which keeps a short file's histograms smooth
_RANGE_BINS, _LOG_RANGES = 48, (np.log(100.0), np.log(500_000.0))
_RATE_BINS, _RATES = 24, (-12.0, 12.0)
_BANDS = 12  # of equal area on the sky, each in twice as many cells


def live_seconds(stream: Indices, time: Floats) -> Floats:
    """How long each stream's radar was on. The plots are in order of stream and time."""
    count = np.bincount(stream)
    waits = np.where(np.diff(stream, prepend=-1) == 0, np.diff(time, prepend=0.0), 0.0)
    longest = np.maximum(_PAUSE, _PAUSE_STEPS * np.bincount(stream, waits) / np.maximum(count, 1))
    return np.bincount(stream, np.minimum(waits, longest[stream])).astype(float)


class Clutter:
    """A rate for each stream, times a histogram each of range, of range rate and of direction."""

    def __init__(self, streams: Streams, fixed_directions: Floats) -> None:
        plots, self.stream = streams.plots, streams.stream
        # Without the pause, a file of one pass would seem to begin a track every minute.
        self.seconds = live_seconds(self.stream, plots.time) + _PAUSE
        x, y, z = fixed_directions.T
        sky = _bin(z, (-1, 1), _BANDS) * 2 * _BANDS + _bin(np.arctan2(y, x), (-np.pi, np.pi), 2 * _BANDS)
        histograms = [
            (_bin(np.log(plots.range), _LOG_RANGES, _RANGE_BINS), _RANGE_BINS, plots.range * np.ptp(_LOG_RANGES)),
            (_bin(plots.rate, _RATES, _RATE_BINS), _RATE_BINS, np.ptp(_RATES)),
            (sky, 2 * _BANDS**2, 4 * np.pi),
        ]
        self.histograms = [
            (pd.factorize(self.stream * bins + cell)[0], bins, extent, measured)
            for (cell, bins, extent), measured in zip(histograms, np.isfinite(plots.variances).T, strict=True)
        ]

    def log_density(self, unexplained: Flags) -> Floats:
        """Its logarithm at each plot, per second and in the units of `advance`, from the `unexplained` plots."""
        density = ((np.bincount(self.stream, unexplained) + 1) / self.seconds)[self.stream]
        for cell, bins, extent, measured in self.histograms:
            counted = unexplained & measured
            # Each plot counts in its own cell, or else a chance pair would make itself likelier.
            share = bins * (np.bincount(cell, counted)[cell] + ~counted) + _PRIOR_PLOTS
            share /= np.bincount(self.stream, counted)[self.stream] + _PRIOR_PLOTS
            density *= np.where(measured, share / extent, 1.0)
        return np.log(density)


def _bin(values: Floats, limits: tuple[float, float], bins: int) -> Indices:
    low, high = limits
    return np.clip((values - low) * (bins / (high - low)), 0, bins - 1).astype(np.int64)
