"""Measure a batch's radars and air: link, learn, and link again if the radars were far out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._arcs.force_model import ForceModel
from jaxod._association.groups import Groups
from jaxod._calibration.air import air_prior, continued
from jaxod._calibration.biases import HARMLESS, Network, put_right
from jaxod._calibration.radars import BIAS_ERRORS, BIAS_UNITS, bias_variances
from jaxod._calibration.shared import Learnt, learn, sinking_of, witnesses
from jaxod._catalogue.batch import Batch
from jaxod._estimation.model import Chains
from jaxod._linking.crowds import find_crowds, tracks_in
from jaxod._linking.objects import Fitter
from jaxod._numerics.ragged import Flags, Indices


class Options(NamedTuple):
    """What a user decides about a linkage."""

    model: ForceModel = ForceModel.FULL
    trust_stations: bool = False
    space_weather: pd.DataFrame | None = None


def sightings(chains: Chains, stations: int) -> Indices:
    """How many tracks each object has at each station."""
    cells = chains.runs.owner * stations + chains.tracks.station
    return np.bincount(cells, minlength=len(chains.runs) * stations).reshape(-1, stations)


def outside_clusters(groups: Groups, chains: Chains, fitter: Fitter, learnt: Learnt) -> Flags:
    """Of `chains` that begin with the `groups`. A cluster's groups are mixtures, whose misfit can pass for a bias."""
    suspect = replace(fitter, around=learnt.surroundings).misfits(chains)[: len(groups.runs)]
    crowded = tracks_in(find_crowds(groups, suspect, fitter.tracks, fitter.workers), fitter.tracks)
    outside = 2 * groups.runs.sum(1 * crowded[groups.members]) <= groups.sizes
    return np.pad(outside, (0, len(chains.runs) - len(outside)), constant_values=True)


def _learnt(batch: Batch, fitter: Fitter, chains: Chains, options: Options) -> Learnt:
    catalogue, epoch = batch.catalogue, chains.reference.epoch
    seen = sightings(chains, len(catalogue.stations))
    sample = chains.select(witnesses(*sinking_of(chains), seen))[0]
    prior = air_prior(epoch.min(), epoch.max(), catalogue.air, options.space_weather)
    spread = Network.of(seen).spread() * (not options.trust_stations)
    with np.errstate(all="ignore"):
        return learn(sample, fitter.around, prior, spread, not options.trust_stations, batch.workers)


def measure(batch: Batch, groups: Groups, chains: Chains, fitter: Fitter, options: Options) -> tuple[Fitter, bool]:
    """Bring the catalogue's radars and air up to date. Also says whether the search has to be made again."""
    catalogue, learnt = batch.catalogue, _learnt(batch, fitter, chains, options)
    accused = put_right(catalogue.radars, learnt)[1].any() or learnt.pass_measured.any()
    if accused and not (reliable := outside_clusters(groups, chains, fitter, learnt)).all():
        if not reliable.any():
            return fitter, False
        learnt = _learnt(batch, fitter, chains.select(reliable)[0], options)
    radars, change = put_right(catalogue.radars, learnt)
    around = learnt.surroundings
    if learnt.air_measured or options.space_weather is not None:
        around = around._replace(air=continued(catalogue.air, around.air))
    else:
        around = around._replace(air=fitter.around.air)
    if far_out := bool((np.abs(change[:, BIAS_ERRORS]) * BIAS_UNITS > HARMLESS).any()):
        around = around._replace(air=fitter.around.air)
    elif around.air is not fitter.around.air:
        catalogue.air = around.air
    catalogue.radars = radars
    return replace(
        fitter, around=around._replace(bias=change, pass_variance=around.pass_variance + bias_variances(radars))
    ), far_out
