"""How unlikely it is that two pieces, one seen only before the other, are two objects."""

from dataclasses import replace

import numpy as np

from jaxod._dynamics.constants import DAY
from jaxod._estimation.shells import shell_of
from jaxod._estimation.trajectory import Trajectories
from jaxod._linking.fitter import Fitter
from jaxod._linking.selection import log_odds_against_missing, log_rarity
from jaxod._numerics.ragged import Floats, Indices, take

_PASS_RATE = 2 / DAY  # a radar has a low orbit in view about so often, or more
_SHELL_VOLUME = 2.3e8  # km³ (km/s)³: (2π)³ ΔL ΔG ΔH in Delaunay's actions, for a polar shell with e below 0.01


def log_odds_against_two(objects: Trajectories, one: Indices, other: Indices, fitter: Fitter) -> Floats:
    """The log odds against two separate objects, each missed whenever the other was seen."""
    epoch, settings, runs = fitter.tracks.epoch, fitter.model.settings, objects.runs
    first, last = (objects.nodes.smoothed.epoch[rows] for rows in (runs.starts, runs.lasts))
    spans, sizes = last - first, runs.sizes
    rate = (sizes[one] + sizes[other] - 2) / np.maximum(spans[one] + spans[other], DAY)
    # Where most objects are rarely seen, a few tracks close together are luck, and the silence around them is usual.
    detection = min(settings.detection_probability, np.median((sizes - 1) / np.maximum(spans, DAY)) / _PASS_RATE)
    rate, usual = rate * detection / settings.detection_probability, replace(settings, detection_probability=detection)

    log_odds = -_log_crowding(objects, one, fitter)
    for silences in epoch[-1] - last, first - epoch[0]:
        own = np.maximum(silences[one], silences[other])
        log_odds += np.minimum(log_odds_against_missing(rate * own, usual), log_rarity(own, silences))
    return log_odds


def _log_crowding(objects: Trajectories, which: Indices, fitter: Fitter) -> Floats:
    """How much denser than the clutter density the shells of these objects are, if they are."""
    _, sense, elements, _ = take(objects.nodes.smoothed, objects.runs.lasts[which])
    density = fitter.model.shells.objects[shell_of(elements, sense)] / _SHELL_VOLUME
    return np.log(np.maximum(density / fitter.model.settings.clutter_density, 1.0))
