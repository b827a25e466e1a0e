"""Each radar's biases, from its own tracks."""

import warnings

import numpy as np
import pandas as pd

from jaxod._errors import InputError, InputWarning
from jaxod._estimation.bias_response import AIR, CLOCK, UNKNOWNS
from jaxod._formats.reading.dialect import Source
from jaxod._jobs.inputs import Tracks, load_inputs
from jaxod._numerics.ragged import Flags, Floats
from jaxod._numerics.workers import Progress, hire
from jaxod._studies.calibration import FEWEST_TRACKS, UNITS, Estimate, estimate_biases
from jaxod._tables import BIAS_COLUMNS

# These two are in the units of `BIAS_COLUMNS`.
# What no number of tracks averages away: gravity beyond degree 12 moves every orbit over one place by metres.
_FLOOR = np.array([5.0, 2e-4, 2e-4, 1e-3])
# A correction more uncertain than this is as likely to harm as to help, unless it is clearly needed.
_USEFUL = np.array([100.0, 0.03, 0.03, 0.02])
_CLEAR = 3.0  # standard deviations
_WEATHER = 0.1  # the share by which a place's troposphere differs from the standard one


def calibrate(
    tracks: Tracks,
    stations: Source,
    *,
    reference: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Estimate each radar's biases in range, azimuth, elevation and time, with no reference orbits.

    Args:
        tracks: as for `link`.
        stations: as for `link`. Their biases are the first guess.
        reference: the station whose clock is taken to be right; by default, the first with enough linked tracks.
        workers: as for `link`.
        scheduler: as for `link`.
        progress: as for `link`.

    Returns:
        The stations with their total biases, ready for `link`, and with `sigma_` before each bias's name for its
        uncertainty, `linked_tracks`, `reference_clock` and `calibration_note`. A bias that the tracks cannot determine
        keeps its value and has no uncertainty; the note and an `InputWarning` say why.

    Raises:
        InputError: for input or options that cannot be used.
    """
    observations, stations = load_inputs(tracks, stations)
    names = stations["station"].tolist()
    if reference is not None and reference not in names:
        raise InputError(f"the reference clock must be one of the stations ({', '.join(names)}), not {reference!r}")
    with hire(workers, scheduler, progress) as hired:
        estimate = estimate_biases(observations.points, stations, names.index(reference or names[0]), hired)

    stated_air = (stations["troposphere"] == "standard").to_numpy(float)
    misstated, air_error = _check_troposphere(estimate, stated_air)
    change = estimate.stated.change.reshape(len(names), -1)[:, :AIR] * UNITS
    sigma = np.hypot(_uncertainty(estimate, air_error) * UNITS, _FLOOR)
    fitted = (estimate.stated.sigma.reshape(len(names), -1)[:, :AIR] > 0) & (estimate.tracks >= FEWEST_TRACKS)[:, None]
    vague = fitted & (sigma > _USEFUL) & (np.abs(change) < _CLEAR * sigma)
    compared = np.bincount(estimate.reference, minlength=len(names))[estimate.reference] > 1

    table = stations.copy()
    table[BIAS_COLUMNS] += np.where(fitted & ~vague, change, 0.0)
    table[[f"sigma_{name}" for name in BIAS_COLUMNS]] = np.where(fitted & ~vague, sigma, np.nan)
    table["linked_tracks"] = estimate.tracks
    table["reference_clock"] = stations["station"].array[estimate.reference]
    table["reference_clock"] = table["reference_clock"].where(compared, "")
    notes = map(_note, estimate.tracks, vague, compared, misstated * (stated_air * 2 - 1))
    unsettled = [] if estimate.settled else ["the biases did not settle: calibrate again from these"]
    table["calibration_note"] = pd.array(["; ".join([*note, *unsettled]) for note in notes], dtype="str")
    for row in table[table["calibration_note"] != ""].itertuples():
        warnings.warn(f"station {row.station}: {row.calibration_note}", InputWarning, stacklevel=2)
    return table


def _check_troposphere(estimate: Estimate, stated: Floats) -> tuple[Flags, Floats]:
    """Whether each station's tracks clearly prefer the other setting, and the error of its troposphere's scale."""
    change, sigma = (values[AIR :: len(UNKNOWNS)] for values in (estimate.checked.change, estimate.checked.sigma))
    towards_other = change * (1 - 2 * stated)
    misstated = (towards_other > 0.5) & (towards_other > _CLEAR * sigma) & (estimate.tracks >= FEWEST_TRACKS)
    return misstated, np.where(misstated, towards_other, _WEATHER * stated)


def _uncertainty(estimate: Estimate, air_error: Floats) -> Floats:
    """That of the fit, and of the troposphere that it took for granted."""
    covariance, air = estimate.checked.covariance, slice(AIR, None, len(UNKNOWNS))
    carried = covariance[:, air] @ np.linalg.pinv(covariance[air, air]) * air_error
    return np.sqrt(estimate.stated.sigma**2 + np.sum(carried**2, axis=1)).reshape(len(air_error), -1)[:, :AIR]


def _note(tracks: int, vague: Flags, compared: bool, surplus_air: float) -> list[str]:
    if tracks < FEWEST_TRACKS:
        return [f"no bias is determined: it has {tracks} linked tracks, and needs {FEWEST_TRACKS}"]
    note = []
    if vague.any():
        note.append(f"{', '.join(np.array(BIAS_COLUMNS)[vague])} cannot be determined from so few tracks")
    if not compared:
        note.append(f"{BIAS_COLUMNS[CLOCK]} cannot be determined: no other radar is linked to the same objects")
    if surplus_air > 0:
        note.append("its elevations seem to be corrected for refraction already: set troposphere to none and repeat")
    if surplus_air < 0:
        note.append("its elevations seem to be refracted: set troposphere to standard and repeat")
    return note
