"""Each radar's biases, from its own tracks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._arguments.inputs import Tracks, load_inputs
from jaxod._arguments.model import SettingsSource, model_of
from jaxod._calibration.iteration import SharedEstimate
from jaxod._calibration.network import FEWEST_TRACKS, Network
from jaxod._calibration.radars import MEASURED_COLUMNS, PASS_COLUMNS, WEATHER, as_stated
from jaxod._calibration.shared import estimate_shared
from jaxod._calibration.terms import possible_terms
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.copies import without_copies
from jaxod._catalogue.measuring import Measured, Options, search_and_measure
from jaxod._catalogue.update import weeks
from jaxod._columns import WEAK_ECHO_COLUMNS
from jaxod._errors import InputError, warn
from jaxod._formats.reading.dialect import Source
from jaxod._measurements.coefficients import CONSTANT
from jaxod._measurements.errors import BIASES, BUILT_IN, REFRACTION, TIME
from jaxod._measurements.noise import NOISE_COLUMNS
from jaxod._measurements.station_errors import ALL_BIAS_COLUMNS, BIAS_UNITS
from jaxod._numerics.ragged import Flags, Floats
from jaxod._numerics.workers import Progress, Workers, hire

# In the units of `ALL_BIAS_COLUMNS`. A vaguer correction is as likely to harm as to help, unless clearly needed.
_USEFUL_SIGMAS = np.array([100.0, 0.03, 0.03, 0.02, 0.5])
_SIGNIFICANT = 3.0  # standard deviations
_UNDETERMINED = BIAS_UNITS * [error.sigma / 2 for error in BIASES]
_SIGMAS = [f"sigma_{name}" for name in ALL_BIAS_COLUMNS]
_AS_STATED = [*PASS_COLUMNS, "frequency_mhz"]
_FREE_REFRACTION = 10.0  # the prior sigma of its scale, where 1 is the standard troposphere
# Tracks are first linked as if each had unknown biases of this size in range, angle and time.
_ALLOWANCE = np.array([0.5, np.radians(0.05), 0.5])


def calibrate(
    tracks: Tracks,
    stations: Source,
    *,
    reference: str | None = None,
    settings: SettingsSource = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Estimate each radar's biases and its other errors, with no reference orbits.

    Args:
        tracks: as for `link`.
        stations: as for `link`. Their biases are the first guess.
        reference: the station whose clock is taken to be right; by default, the first with enough linked tracks.
        settings: as for `link`.
        workers: as for `link`.
        scheduler: as for `link`.
        progress: as for `link`.

    Returns:
        The stations with their total biases, ready for `link`. Each bias has its standard deviation in a column with
        `sigma_` before its name, and each station has `linked_tracks`, `reference_clock` and `calibration_note`.
        A bias that the tracks cannot determine keeps its value and has no standard deviation; the note and an
        `InputWarning` say why. Any other error is applied only where the tracks show it. Either way, its estimate and
        standard deviation have `estimated_` and `sigma_` before its name.

    Raises:
        InputError: for input or options that cannot be used.
    """
    observations, stations = load_inputs(tracks, stations)
    names = stations["station"].tolist()
    if reference is not None and reference not in names:
        raise InputError(f"the reference clock must be one of the stations ({', '.join(names)}), not {reference!r}")
    catalogue = Catalogue.start(without_copies(observations), stations, model_of(settings=settings))
    allowance = np.tile(_ALLOWANCE * [1, 1, observations.points["station"].nunique() > 1], (len(names), 1))
    clock = names.index(reference or names[0])
    options = Options(density=False, fewest_tracks=1, every_bias=True, reference=clock, allowance=allowance)
    with hire(workers, scheduler, progress) as hired:
        measured = search_and_measure(catalogue, list(weeks(catalogue)), options, hired)[1]
        checked = measured and _with_free_troposphere(measured, catalogue.radars, hired)

    network = measured.network if measured else Network.of(np.zeros((0, len(names)), np.int64), clock)
    radars, stated_scale = catalogue.radars, (stations["troposphere"] == "standard").to_numpy(float)
    change = np.array(radars[ALL_BIAS_COLUMNS] - stations[ALL_BIAS_COLUMNS], float)
    sigma = radars[_SIGMAS].to_numpy(float)
    change[:, TIME] -= change[network.reference, TIME]  # an earlier search may have moved that clock
    misstated, enough = np.zeros(len(names), bool), network.tracks >= FEWEST_TRACKS
    if measured and checked:
        misstated, from_refraction = _check_troposphere(checked, stated_scale)
        sigma = np.hypot(sigma, from_refraction)
    fitted = np.isfinite(sigma) & (sigma < _UNDETERMINED) & enough[:, None]
    fitted[network.reference, TIME] = False
    vague = fitted & (sigma > _USEFUL_SIGMAS) & (np.abs(change) < _SIGNIFICANT * sigma)
    compared = np.bincount(network.reference, minlength=len(names))[network.reference] > 1
    fitted[:, -1] &= (
        stations["station"].isin(observations.points.query("range_rate_km_s.notna()")["station"]).to_numpy()
    )

    # A station with too few tracks keeps all that it states.
    table = radars.where(
        np.broadcast_to(enough[:, None], radars.shape), as_stated(stations, observations.points, BUILT_IN)
    )
    table = table.drop(columns=[*(f"stated_{name}" for name in [*MEASURED_COLUMNS, "ionosphere_m"]), "note"])
    table[ALL_BIAS_COLUMNS] = stations[ALL_BIAS_COLUMNS] + np.where(fitted & ~vague, change, 0.0)
    table[_SIGMAS] = np.where(fitted & ~vague, sigma, np.nan)
    table = table.drop(columns=[f"estimated_{name}" for name in ALL_BIAS_COLUMNS]).copy()
    table[_AS_STATED] = stations[_AS_STATED]
    steady = table[WEAK_ECHO_COLUMNS].isna().to_numpy()  # a law of weak echoes comes with its own steady part
    table[NOISE_COLUMNS] = np.where(steady, stations[NOISE_COLUMNS], table[NOISE_COLUMNS])
    table["linked_tracks"] = network.tracks
    table["reference_clock"] = stations["station"].array[network.reference]
    table["reference_clock"] = table["reference_clock"].where(compared, "")
    refraction_error = (misstated & enough) * (stated_scale * 2 - 1)
    notes = map(_note, network.tracks, vague & fitted, compared, refraction_error)
    unsettled = [] if not (measured and measured.far_out) else ["the biases did not settle: calibrate again from these"]
    table["calibration_note"] = pd.array(["; ".join([*note, *unsettled]) for note in notes], dtype="str")
    for row in table[table["calibration_note"] != ""].itertuples():
        warn(f"station {row.station}: {row.calibration_note}", stacklevel=2)
    warn(*catalogue.warnings, stacklevel=2)
    return table


def _with_free_troposphere(measured: Measured, radars: pd.DataFrame, workers: Workers) -> SharedEstimate:
    """The biases and the scale of each station's refraction, fitted together beside what else was found."""
    (estimate, problem, network), errors = measured, list(measured.estimate.model.errors)
    errors[REFRACTION] = replace(errors[REFRACTION], sigma=_FREE_REFRACTION)
    terms = possible_terms(replace(estimate.model, errors=tuple(errors)), radars, network, problem.reference.epoch, 1)
    wanted = (terms.heads.part == CONSTANT) & ((terms.heads.error < len(BIASES)) | (terms.heads.error == REFRACTION))
    with np.errstate(all="ignore"):
        return estimate_shared(
            problem.with_changes(estimate.change), estimate.model, None, terms.only(wanted), False, workers
        )


def _check_troposphere(checked: SharedEstimate, stated: Floats) -> tuple[Flags, Floats]:
    """Whether each station's tracks contradict its `troposphere`; and the sigma that refraction adds to its biases."""
    (station, error, _, scale, _), posterior = checked.terms.parameters, checked.posterior
    covariance, scales = posterior.covariance * np.outer(scale, scale), np.flatnonzero(error == REFRACTION)
    own, misstated = station[scales], np.zeros(len(stated), bool)
    towards_other = (posterior.values * scale)[scales] * (1 - 2 * stated[own])
    misstated[own] = (towards_other > 0.5) & (towards_other > _SIGNIFICANT * np.sqrt(covariance[scales, scales]))
    scale_error = np.where(misstated[own], towards_other, WEATHER * stated[own])
    followed = covariance[:, scales] @ np.linalg.pinv(covariance[np.ix_(scales, scales)]) * scale_error
    from_refraction = np.zeros(checked.terms.frame.constant.shape)
    from_refraction[station, error] = np.linalg.norm(followed, axis=1)
    return misstated, from_refraction[:, : len(BIASES)] * BIAS_UNITS


def _note(tracks: int, vague: Flags, compared: bool, refraction_error: float) -> list[str]:
    """One station's remarks. `refraction_error` is 1 if it states refraction that it lacks, -1 for the reverse."""
    if tracks < FEWEST_TRACKS:
        return [f"no bias is determined: it has {tracks} linked tracks, and needs {FEWEST_TRACKS}"]
    note = []
    if vague.any():
        note.append(f"{', '.join(np.array(ALL_BIAS_COLUMNS)[vague])} cannot be determined from so few tracks")
    if not compared:
        note.append(f"{ALL_BIAS_COLUMNS[TIME]} cannot be determined: no other radar is linked to the same objects")
    if refraction_error > 0:
        note.append("its elevations seem to be corrected for refraction already: set troposphere to none and repeat")
    if refraction_error < 0:
        note.append("its elevations seem to be refracted: set troposphere to standard and repeat")
    return note
