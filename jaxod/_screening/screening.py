"""A whole screening: the forecasts in chunks of objects, and then the search in windows of time."""

from typing import NamedTuple

import numpy as np

from jaxod._estimation.forecast import Forecast
from jaxod._numerics.ragged import Flags, Floats, concatenate, slices, take
from jaxod._numerics.workers import Workers
from jaxod._screening.assessment import Approaches, approaches_in
from jaxod._screening.search import Scope, Window
from jaxod._screening.supplied import Supplied
from jaxod._screening.tracked import WINDOW, Nodes, Tracked, nodes_of

_CHUNK = 1024
_SAME_APPROACH = 1.0  # s; neighbouring steps may both find one


class Outcome(NamedTuple):
    """What a search found, and how far it could follow each object."""

    approaches: Approaches  # in order of time
    aloft: Flags  # (tracked objects, 2): at the start and at the end
    always_known: Flags  # of each path: it had a usable covariance throughout


def find_approaches(
    forecast: Forecast, supplied: Supplied, scope: Scope, span: tuple[float, float], workers: Workers
) -> Outcome:
    """Every approach to be listed within a span of TAI seconds."""
    times = np.linspace(*span, int(np.ceil((span[1] - span[0]) / WINDOW - 1e-9)) + 1)
    parts = slices(len(forecast.objects.runs), _CHUNK)
    nodes = concatenate(workers.map("Propagating", _nodes_of, parts, forecast, times))
    windows = [(times[k], times[k + 1], nodes.of_window(k)) for k in range(len(times) - 1)]
    found, known = zip(*workers.map("Screening", _screen_window, windows, forecast, supplied, scope), strict=True)
    always_known = np.all(known, axis=0)
    always_known[len(nodes.states) :] &= supplied.has_covariance(*span)
    return Outcome(_distinct(concatenate(found)), np.isfinite(nodes.states[:, [0, -1], 0]), always_known)


def _nodes_of(part: slice, forecast: Forecast, times: Floats) -> Nodes:
    return nodes_of(forecast.select(part), times)


def _screen_window(
    chunk: tuple[float, float, Nodes], forecast: Forecast, supplied: Supplied, scope: Scope
) -> tuple[Approaches, Flags]:
    start, end, _ = chunk
    window = Window(scope, Tracked(forecast, *chunk), supplied)
    return approaches_in(window), window.is_known | (scope.first >= end) | (scope.last <= start)


def _distinct(found: Approaches) -> Approaches:
    """The approaches in order of time, each once."""
    order = np.lexsort((found.times, *found.pairs.T))
    pairs, times = found.pairs[order], found.times[order]
    order = order[np.diff(pairs, axis=0, prepend=-1).any(axis=1) | (np.diff(times, prepend=0) > _SAME_APPROACH)]
    return take(found, order[np.argsort(found.times[order], kind="stable")])
