"""Search the tracks and measure the radars and the density; and search again, if the radars were far out."""

from dataclasses import replace
from math import radians
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._association.association import Association, associate
from jaxod._calibration.calibrators import calibrators, sinking_of
from jaxod._calibration.density import continued, density_prior
from jaxod._calibration.findings import changes_of, corrected, fitted_model
from jaxod._calibration.iteration import SharedEstimate
from jaxod._calibration.network import FEWEST_TRACKS, Network
from jaxod._calibration.noise import measure_noise
from jaxod._calibration.notes import doubts
from jaxod._calibration.radars import declared_names
from jaxod._calibration.rounding import possible_rounding, shown_rounding
from jaxod._calibration.shared import estimate_shared
from jaxod._calibration.terms import possible_terms
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.identity import recall
from jaxod._columns import WEAK_ECHO_COLUMNS
from jaxod._estimation.problem import Linearised
from jaxod._estimation.trajectory import Hypotheses
from jaxod._linking.clusters import find_clusters, mostly_outside, tracks_in
from jaxod._linking.fitter import Fitter, hypotheses_of
from jaxod._measurements.coefficients import CONSTANT, VARYING
from jaxod._measurements.errors import BIASES, ELEVATION, IONOSPHERE, RANGE, RANGE_DOPPLER, TIME
from jaxod._measurements.noise import NOISE_COLUMNS, sigmas_of
from jaxod._numerics.ragged import Flags, Floats, Indices, take
from jaxod._numerics.workers import Workers

_MOST_SEARCHES = 6
_CHUNK = 2048  # objects
# Errors this small move a track by less than the search's theory errs. Of any other error, its prior's sigma counts.
_HARMLESS = {"range_bias": 0.2, "time_bias": 0.04, "range_rate_bias": 1e-3, "range_doppler": 0.04, "ionosphere": 0.15}
_HARMLESS |= dict.fromkeys(["azimuth_bias", "elevation_bias", "tilt_north", "tilt_east"], radians(0.15))
_HARMLESS |= dict.fromkeys(["offset_east", "offset_north", "offset_up"], 0.2)
_LAW_COLUMNS = [*NOISE_COLUMNS, *WEAK_ECHO_COLUMNS]
_WORTH_MORE = 1.5  # times the tracks of a first estimate
_COARSE_ROUNDING = 0.1  # s; so much can keep the search from linking


class Options(NamedTuple):
    """What is to be measured, and how."""

    trust_stations: bool = False
    space_weather: pd.DataFrame | None = None
    density: bool = True
    fewest_tracks: int = FEWEST_TRACKS  # for a station's biases to be free
    every_bias: bool = False  # the constant biases are fitted whether or not the tracks show them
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

    @property
    def far_out(self) -> bool:
        """Whether those changes would have moved the tracks by more than the search's own theory errs."""
        change = self.estimate.change.at(self.calibrators.station, self.calibrators.reference.epoch)
        harmless = [_HARMLESS.get(error.name, error.sigma) for error in self.estimate.model.errors]
        return bool((np.abs(change) > np.where(harmless, harmless, np.inf)).any())


def search_and_measure(
    catalogue: Catalogue, spans: list[Indices], options: Options, workers: Workers
) -> tuple[list[Searched], Measured | None]:
    """Search each span of new tracks, and bring the catalogue's radars and density up to date with all of them."""
    model, allowance = catalogue.model, options.allowance
    if not spans:
        return [], None
    tracks, first_law = np.concatenate(spans), catalogue.radars[_LAW_COLUMNS]
    rounding = _measure_points(catalogue, tracks, options, workers)
    for number in range(1, _MOST_SEARCHES + 1):
        batches = (Batch.load(catalogue, new, workers, allowance) for new in spans)
        searched = [_search(batch) for batch in batches if batch.new.any()]
        if not (model.has_manoeuvres or declared_names(model.errors)):
            return searched, None
        if number == 1 and rounding.max() >= _COARSE_ROUNDING and _mostly_unlinked(searched):
            allowance = np.hypot(0 if allowance is None else allowance, np.outer(rounding / 2, [0, 0, 1]))
            continue
        searched = [
            each._replace(problem=each.fitter.linearise(each.hypotheses)) if len(each.hypotheses.runs) else each
            for each in searched
        ]
        if not (attempt := _measure([each for each in searched if each.problem], options)):
            return searched, None
        measured = attempt
        shown = shown_rounding(rounding, measured.calibrators, searched[0].fitter.model, measured.estimate)
        rounding = 0 * rounding
        if shown.any():
            catalogue.radars.loc[shown > 0, "time_rounding_s"], allowance = shown[shown > 0], options.allowance
            continue
        catalogue.radars, catalogue.variations = corrected(catalogue.radars, measured.estimate, measured.calibrators)
        if _noise_was_a_fault(measured, catalogue, first_law):
            catalogue.radars[_LAW_COLUMNS], first_law = first_law, None
            _measure_points(catalogue, tracks, options, workers)
        elif not measured.far_out:
            break
        allowance = None if allowance is None else _room_left(measured, allowance)
    if not measured.far_out and (
        measured.estimate.density_measured or (options.space_weather is not None and model.has_manoeuvres)
    ):
        catalogue.density = continued(catalogue.density, measured.estimate.model.density)
    catalogue.warnings += doubts(measured.estimate, catalogue.radars)
    return [_with_estimate(each, measured.estimate) for each in searched], measured


def _measure_points(catalogue: Catalogue, tracks: Indices, options: Options, workers: Workers) -> Floats:
    """Measure the radars' noise on these tracks, and give the `possible_rounding` that this leaves open."""
    if options.trust_stations:
        return np.zeros(len(catalogue.radars))
    points = catalogue.points_of(tracks)[0]
    rounding = possible_rounding(points, catalogue.radars)
    catalogue.radars = measure_noise(
        points, catalogue.radars, catalogue.stations, catalogue.known_errors, rounding, workers
    )
    return rounding * catalogue.radars["time_rounding_s"].isna().to_numpy() * catalogue.model.has_manoeuvres


def _noise_was_a_fault(measured: Measured, catalogue: Catalogue, before: pd.DataFrame | None) -> bool:
    """Whether a station's ranges seemed noisier than `before`, while an error that bends them was still in them."""
    change = measured.estimate.change
    bent = (change.constant[:, RANGE_DOPPLER] != 0) | change.varying[:, IONOSPHERE].any(axis=1)
    return before is not None and bool((bent & (sigmas_of(catalogue.radars) > sigmas_of(before)).any(axis=1)).any())


def _room_left(measured: Measured, allowance: Floats) -> Floats:
    """The allowance for the biases in the next search, once this estimate of them is applied."""
    change, sigma = np.nan_to_num(changes_of(measured.estimate, measured.calibrators))[:, CONSTANT]
    left = np.hypot(change / 4, sigma)[:, [RANGE, ELEVATION, TIME]]
    return np.where(measured.network.tracks[:, None] > 0, np.minimum(left, allowance), allowance)


def _mostly_unlinked(searched: list[Searched]) -> bool:
    hopeful = sum(int(each.batch.tracks.may_seed.sum()) for each in searched)
    return 2 * sum(len(each.hypotheses.members) for each in searched) < hopeful


def _search(batch: Batch) -> Searched:
    (known, held), fitter = recall(batch), batch.fitter()
    found = associate(batch.tracks, known, batch.dynamics, batch.workers, held.members, batch.tried)
    chunks, shared = found.objects.chunks(_CHUNK), (batch.tracks.tracks, fitter.model)
    hypotheses = Hypotheses.join([*batch.workers.map("Growing objects", hypotheses_of, chunks, *shared), held])
    return Searched(batch, found, hypotheses, None, fitter)


def _measure(searched: list[Searched], options: Options) -> Measured | None:
    """The shared estimate; None if there is no object, or all are in clusters, whose mixtures can pass for biases."""
    if not searched:
        return None
    every = Linearised.join([each.problem for each in searched if each.problem])
    faulty = np.zeros(len(searched[0].batch.catalogue.stations), bool)
    estimate = (measured := _estimate(every, np.arange(len(every.runs)), faulty, searched[0], options)).estimate
    if not (estimate.faults.any() or estimate.pass_measured.any() or options.every_bias):
        return measured
    faulty[estimate.terms.heads.station[estimate.faults]] = True
    reliable = np.concatenate([_outside_clusters(_with_changes(each, estimate)) for each in searched])
    sampled = np.bincount(measured.calibrators.station, minlength=len(faulty))
    if reliable.all() and not (faulty & (measured.network.tracks > _WORTH_MORE * sampled)).any():
        return measured
    return _estimate(every, np.flatnonzero(reliable), faulty, searched[0], options) if reliable.any() else None


def _estimate(problem: Linearised, objects: Indices, faulty: Flags, searched: Searched, options: Options) -> Measured:
    """From a sample of these `objects` of the problem."""
    catalogue, model = searched.batch.catalogue, searched.fitter.model
    epoch = problem.reference.epoch[problem.runs.select(objects)[1]]
    cells = problem.runs.owner * len(catalogue.stations) + problem.station
    seen = np.bincount(cells, minlength=len(problem.runs) * len(catalogue.stations)).reshape(len(problem.runs), -1)
    sinking, height, seen = take((*sinking_of(problem, model.forces), seen), objects)
    sample = problem.select(objects[calibrators(sinking, height, seen, faulty)])[0]
    network = Network.of(seen, options.reference)
    of_radars, prior = model.has_manoeuvres and not options.trust_stations, None
    if model.has_manoeuvres and options.density:
        prior = density_prior(epoch.min(), epoch.max(), catalogue.density, options.space_weather)
    terms = possible_terms(model, catalogue.radars, network, epoch, options.fewest_tracks if of_radars else np.inf)
    terms = terms.certain(options.every_bias & (terms.heads.part == CONSTANT) & (terms.heads.error < len(BIASES)))
    estimated = terms.by_part(np.isinf(terms.log_odds))[VARYING] & (np.arange(len(model.errors)) == IONOSPHERE)
    model = replace(model, pass_variance=model.pass_variance * ~estimated)
    with np.errstate(all="ignore"):
        estimate = estimate_shared(sample, model, prior, terms, of_radars, searched.batch.workers, catalogue.scales)
    return Measured(estimate, sample, network)


def _with_changes(searched: Searched, estimate: SharedEstimate) -> Searched:
    problem = searched.problem and searched.problem.with_changes(estimate.change)
    return searched._replace(problem=problem, fitter=replace(searched.fitter, model=estimate.model))


def _outside_clusters(searched: Searched) -> Flags:
    """Whether each hypothesis lies mostly outside the clusters."""
    groups, fitter = searched.found.objects, searched.fitter
    if not searched.problem:
        return np.ones(len(searched.hypotheses.runs), bool)
    misfits = fitter.misfits(searched.problem)[: len(groups.runs)]
    clusters = find_clusters(groups, misfits, fitter.tracks, fitter.workers)
    return mostly_outside(searched.hypotheses, tracks_in(clusters, fitter.tracks))


def _with_estimate(searched: Searched, estimate: SharedEstimate) -> Searched:
    """The batch with the radars and the density as the catalogue now has them."""
    catalogue, before, problem = searched.batch.catalogue, searched.fitter.model, searched.problem
    model = fitted_model(estimate, catalogue.radars, catalogue.variations)
    fitter = replace(searched.fitter, model=replace(model, density=catalogue.density or before.density))
    if problem and any(part.any() for part in estimate.change.parts):
        problem = fitter.linearise(searched.hypotheses, problem.segments)
    return searched._replace(problem=problem, fitter=fitter)
