"""Search the tracks and measure the radars and the density; and search again, if the radars were far out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._association.association import Association, associate
from jaxod._calibration.biases import FEWEST_TRACKS, HARMLESS, Network, bias_changes, corrected
from jaxod._calibration.density import continued, density_prior
from jaxod._calibration.noise import measure_noise
from jaxod._calibration.radars import BIAS_UNITS, bias_variances, coefficients_of, declared_names
from jaxod._calibration.shared import SharedEstimate, calibrators, estimate_shared, sinking_of
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.identity import recall
from jaxod._estimation.problem import Linearised
from jaxod._estimation.trajectory import Hypotheses
from jaxod._linking.clusters import find_clusters, tracks_in
from jaxod._linking.fitter import Fitter, hypotheses_of
from jaxod._measurements.errors import ELEVATION, RANGE, TIME
from jaxod._numerics.ragged import Flags, Floats, Indices
from jaxod._numerics.workers import Workers

_MOST_SEARCHES = 5


class Options(NamedTuple):
    """What is to be measured, and how."""

    trust_stations: bool = False
    space_weather: pd.DataFrame | None = None
    density: bool = True
    fewest_tracks: int = FEWEST_TRACKS  # for a station's biases to be free
    reference: int = 0  # of clocks that can be compared, this station's is held fixed, or else the first
    allowance: Floats | None = None  # by station: the search leaves room for such biases, as in `fit_tracks`


class Searched(NamedTuple):
    """A batch after the search."""

    batch: Batch
    found: Association
    hypotheses: Hypotheses  # of its groups, and then of the known objects that were kept out of it
    problem: Linearised | None  # their linearisation, if that has been made
    fitter: Fitter


class Measured(NamedTuple):
    estimate: SharedEstimate  # its changes are from the radars as they were before
    calibrators: Linearised
    network: Network
    applied: Floats  # the change of the radars' biases, in their columns' units

    @property
    def far_out(self) -> bool:
        return bool((np.abs(self.applied) > HARMLESS).any())


def search_and_measure(
    catalogue: Catalogue, spans: list[Indices], options: Options, workers: Workers
) -> tuple[list[Searched], Measured | None]:
    """Search each span of new tracks, and bring the catalogue's radars and density up to date with all of them."""
    model, allowance = catalogue.model, options.allowance
    if not spans:
        return [], None
    if not options.trust_stations:
        points = catalogue.points_of(np.concatenate(spans))[0]
        catalogue.radars = measure_noise(points, catalogue.radars, catalogue.stations, workers)
    for number in range(1, _MOST_SEARCHES + 1):
        batches = (Batch.load(catalogue, new, workers, allowance) for new in spans)
        searched = [_search(batch) for batch in batches if batch.new.any()]
        if not (model.has_manoeuvres or declared_names(model.errors)):
            return searched, None
        searched = [
            each._replace(problem=each.fitter.linearise(each.hypotheses)) if len(each.hypotheses.runs) else each
            for each in searched
        ]
        if not (measured := _measure([each for each in searched if each.problem], options)):
            return searched, None
        catalogue.radars = corrected(catalogue.radars, measured.estimate)[0]
        if not measured.far_out or number == _MOST_SEARCHES:
            break
        if allowance is not None:
            change, sigma = np.nan_to_num(bias_changes(measured.estimate))
            left = (np.hypot(change / 4, sigma) / BIAS_UNITS)[:, [RANGE, ELEVATION, TIME]]
            allowance = np.where(measured.network.tracks[:, None] > 0, np.minimum(left, allowance), allowance)
    if not measured.far_out and (
        measured.estimate.density_measured or (options.space_weather is not None and model.has_manoeuvres)
    ):
        catalogue.density = continued(catalogue.density, measured.estimate.model.density)
    return [_with_estimate(each, measured.estimate) for each in searched], measured


def _search(batch: Batch) -> Searched:
    (known, held), fitter = recall(batch), batch.fitter()
    found = associate(batch.tracks, known, batch.dynamics, batch.workers, held.members)
    hypotheses = Hypotheses.join([hypotheses_of(found.objects, batch.tracks.tracks, fitter.model), held])
    return Searched(batch, found, hypotheses, None, fitter)


def _measure(searched: list[Searched], options: Options) -> Measured | None:
    """None if there is no object, or all are in clusters. A cluster's groups are mixtures, which can pass for biases."""
    if not searched:
        return None
    every = Linearised.join([each.problem for each in searched if each.problem])
    measured = _estimate(every, searched[0], options)
    if measured.applied.any() or measured.estimate.pass_measured.any():
        reliable = np.concatenate([_outside_clusters(_with_changes(each, measured.estimate)) for each in searched])
        if not reliable.all():
            return _estimate(every.select(reliable)[0], searched[0], options) if reliable.any() else None
    return measured


def _estimate(problem: Linearised, searched: Searched, options: Options) -> Measured:
    catalogue, model, epoch = searched.batch.catalogue, searched.fitter.model, problem.reference.epoch
    cells = problem.runs.owner * len(catalogue.stations) + problem.station
    seen = np.bincount(cells, minlength=len(problem.runs) * len(catalogue.stations)).reshape(len(problem.runs), -1)
    sample, network = (
        problem.select(calibrators(*sinking_of(problem, model.forces), seen))[0],
        Network.of(seen, options.reference),
    )
    of_radars, prior = model.has_manoeuvres and not options.trust_stations, None
    if model.has_manoeuvres and options.density:
        prior = density_prior(epoch.min(), epoch.max(), catalogue.density, options.space_weather)
    sigmas = network.prior_sigmas(model.errors, options.fewest_tracks if of_radars else np.inf)
    with np.errstate(all="ignore"):
        estimate = estimate_shared(sample, model, prior, sigmas, of_radars, searched.batch.workers)
    return Measured(estimate, sample, network, corrected(catalogue.radars, estimate)[1])


def _with_changes(searched: Searched, estimate: SharedEstimate) -> Searched:
    """With every change of the estimate, however uncertain."""
    problem = searched.problem and searched.problem.with_changes(estimate.change)
    return searched._replace(problem=problem, fitter=replace(searched.fitter, model=estimate.model))


def _outside_clusters(searched: Searched) -> Flags:
    """Of each hypothesis."""
    (_, (groups, *_), hypotheses, problem, fitter), outside = searched, np.ones(len(searched.hypotheses.runs), bool)
    if problem:
        clusters = find_clusters(groups, fitter.misfits(problem)[: len(groups.runs)], fitter.tracks, fitter.workers)
        outside = (
            2 * hypotheses.runs.sum(1 * tracks_in(clusters, fitter.tracks)[hypotheses.members]) <= hypotheses.runs.sizes
        )
    return outside


def _with_estimate(searched: Searched, estimate: SharedEstimate) -> Searched:
    """With the radars and the density as the catalogue now has them."""
    catalogue, before, problem = searched.batch.catalogue, searched.fitter.model, searched.problem
    model = replace(
        estimate.model,
        density=catalogue.density or before.density,
        coefficients=coefficients_of(catalogue.radars, before.errors),
        pass_variance=estimate.model.pass_variance + bias_variances(catalogue.radars, before.errors),
    )
    fitter = replace(searched.fitter, model=model)
    if problem and (model.coefficients != before.coefficients).any():
        problem = fitter.linearise(searched.hypotheses, problem.segments)
    return searched._replace(problem=problem, fitter=fitter)
