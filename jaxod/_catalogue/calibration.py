"""The radars' biases by themselves: link with room for them, fit them, apply them, and go round until they settle."""

from typing import NamedTuple

import numpy as np

from jaxod._arcs.force_model import ForceModel
from jaxod._association.association import associate
from jaxod._association.groups import Groups
from jaxod._calibration.biases import CLOCK, HARMLESS, Network, estimates
from jaxod._calibration.radars import BIAS_UNITS, BIASES, REFRACTION
from jaxod._calibration.scatter import measure_noise
from jaxod._calibration.shared import Learnt, learn, witnesses
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.measuring import outside_clusters, sightings
from jaxod._catalogue.update import weeks
from jaxod._estimation.model import Chains
from jaxod._linking.objects import Drafts, Fitter
from jaxod._numerics.ragged import Floats
from jaxod._numerics.workers import Workers

# Tracks are first linked as if each had unknown biases of this size in range, angle and time.
_DOUBT = np.array([0.5, np.radians(0.05), 0.5])
_MOST_LINKAGES = 6
_TROPOSPHERE_SPREAD = 10.0


class Calibration(NamedTuple):
    """Changes are from the catalogue's radars as they are left."""

    stated: Learnt | None  # with the troposphere as the stations state it; None if nothing links
    checked: Learnt | None  # with the troposphere's scale fitted too
    network: Network
    settled: bool


class _Week(NamedTuple):
    groups: Groups
    chains: Chains
    fitter: Fitter


def calibrate_radars(catalogue: Catalogue, reference: int, workers: Workers) -> Calibration:
    """Of clocks that can be compared, that in row `reference` is held fixed, or else the first."""
    count, spans, points = len(catalogue.stations), list(weeks(catalogue)), catalogue.observations.points
    catalogue.radars = measure_noise(points, catalogue.radars, catalogue.stations, workers)
    doubt = np.tile(_DOUBT * [1, 1, points["station"].nunique() > 1], (count, 1))
    for number in range(_MOST_LINKAGES):
        parts = [
            part
            for new in spans
            if (part := _linked(Batch.load(catalogue, new, ForceModel.FULL, workers, doubt, recalling=False)))
        ]
        if not parts or not (heard := _heard(parts, reference)):
            return Calibration(None, None, Network.of(np.zeros((0, count), np.int64), reference), True)
        (chains, network, stated), around = heard, parts[0].fitter.around
        change, sigma = np.nan_to_num(estimates(stated))
        if (settled := bool((np.abs(change) < HARMLESS / 2 + 3 * sigma).all())) or number == _MOST_LINKAGES - 1:
            break
        catalogue.radars[BIASES] += change * (np.abs(change) > 2 * sigma)
        left = (np.hypot(change / 4, sigma) / BIAS_UNITS)[:, [0, 2, CLOCK]]
        doubt = np.where(network.tracks[:, None] > 0, np.minimum(left, _DOUBT), doubt)
    # An earlier round may have moved the clock that is now the reference.
    moved = (catalogue.radars["time_bias_s"] - catalogue.stations["time_bias_s"]).to_numpy()
    catalogue.radars["time_bias_s"] -= moved[network.reference]
    spread: Floats = network.spread(1)
    spread[:, REFRACTION] = _TROPOSPHERE_SPREAD * (network.tracks > 0)
    variance = stated.surroundings.pass_variance
    with np.errstate(all="ignore"):
        return Calibration(
            stated,
            learn(chains, around._replace(pass_variance=variance), None, spread, False, workers),
            network,
            settled,
        )


def _linked(batch: Batch) -> _Week | None:
    groups = associate(batch.tracks, Groups.none(), batch.dynamics, batch.workers).objects
    if not len(groups.runs):
        return None
    fitter = batch.fitter()
    return _Week(groups, fitter.chains(Drafts.from_groups(groups, batch.tracks)), fitter)


def _heard(parts: list[_Week], reference: int) -> tuple[Chains, Network, Learnt] | None:
    """The witnesses, and what they say; None if all are in clusters."""
    every, fitter = Chains.join([part.chains for part in parts]), parts[0].fitter

    def hear(chains: Chains) -> tuple[Chains, Network, Learnt]:
        network = Network.of(seen := sightings(chains, len(fitter.around.bias)), reference)
        chains = chains.select(witnesses(np.zeros(len(seen)), np.zeros(len(seen)), seen))[0]
        with np.errstate(all="ignore"):
            return chains, network, learn(chains, fitter.around, None, network.spread(1), True, fitter.workers)

    heard = hear(every)
    if (reliable := np.concatenate([outside_clusters(*part, heard[2]) for part in parts])).all():
        return heard
    return hear(every.select(reliable)[0]) if reliable.any() else None
