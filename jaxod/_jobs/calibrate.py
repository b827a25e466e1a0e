"""Each radar's biases, from its own tracks."""

import warnings

import numpy as np
import pandas as pd

from jaxod._arguments.inputs import Tracks, load_inputs
from jaxod._arguments.model import SettingsSource, model_of
from jaxod._calibration.biases import FEWEST_TRACKS, Network, bias_changes
from jaxod._calibration.radars import BIAS_UNITS, BIASES
from jaxod._calibration.shared import SharedEstimate, estimate_shared
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.measuring import Measured, Options, search_and_measure
from jaxod._catalogue.update import weeks
from jaxod._errors import InputError, InputWarning
from jaxod._formats.reading.dialect import Source
from jaxod._measurements.errors import REFRACTION, TIME
from jaxod._numerics.ragged import Flags, Floats
from jaxod._numerics.workers import Progress, Workers, hire

# In the units of `BIASES`. A vaguer correction is as likely to harm as to help, unless clearly needed.
_USEFUL = np.array([100.0, 0.03, 0.03, 0.02, 0.5])
_CLEAR = 3.0  # standard deviations
_WEATHER = 0.1  # the share by which a place's troposphere differs from the standard one
_ANY_TROPOSPHERE = 10.0  # standard ones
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
    """Estimate each radar's biases in range, azimuth, elevation, time and range rate, with no reference orbits.

    Args:
        tracks: as for `link`.
        stations: as for `link`. Their biases are the first guess.
        reference: the station whose clock is taken to be right; by default, the first with enough linked tracks.
        settings: as for `link`.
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
    catalogue, clock = (
        Catalogue.start(observations, stations, model_of(settings=settings)),
        names.index(reference or names[0]),
    )
    allowance = np.tile(_ALLOWANCE * [1, 1, observations.points["station"].nunique() > 1], (len(names), 1))
    options = Options(density=False, fewest_tracks=1, reference=clock, allowance=allowance)
    with hire(workers, scheduler, progress) as hired:
        measured = search_and_measure(catalogue, list(weeks(catalogue)), options, hired)[1]
        checked = measured and _with_free_troposphere(measured, hired)

    network = measured.network if measured else Network.of(np.zeros((0, len(names)), np.int64), clock)
    stated_scale = (stations["troposphere"] == "standard").to_numpy(float)
    change, sigma = (
        np.array(catalogue.radars[BIASES] - stations[BIASES], float),
        np.full((len(names), len(BIASES)), np.nan),
    )
    misstated, enough = np.zeros(len(names), bool), network.tracks >= FEWEST_TRACKS
    if measured and checked:
        misstated, scale_error = _check_troposphere(checked, stated_scale)
        last_change, sigma = bias_changes(measured.estimate)
        change += last_change - measured.applied
        change[:, TIME] -= change[network.reference, TIME]  # an earlier search may have moved that clock
        sigma = np.hypot(sigma, _carried(checked, scale_error))
    fitted = np.isfinite(sigma) & enough[:, None]
    vague = fitted & (sigma > _USEFUL) & (np.abs(change) < _CLEAR * sigma)
    compared = np.bincount(network.reference, minlength=len(names))[network.reference] > 1
    fitted[:, -1] &= (
        stations["station"].isin(observations.points.query("range_rate_km_s.notna()")["station"]).to_numpy()
    )

    table = stations.copy()
    table[BIASES] += np.where(fitted & ~vague, change, 0.0)
    table[[f"sigma_{name}" for name in BIASES]] = np.where(fitted & ~vague, sigma, np.nan)
    table["linked_tracks"] = network.tracks
    table["reference_clock"] = stations["station"].array[network.reference]
    table["reference_clock"] = table["reference_clock"].where(compared, "")
    notes = map(_note, network.tracks, vague & fitted, compared, (misstated & enough) * (stated_scale * 2 - 1))
    unsettled = [] if not (measured and measured.far_out) else ["the biases did not settle: calibrate again from these"]
    table["calibration_note"] = pd.array(["; ".join([*note, *unsettled]) for note in notes], dtype="str")
    for row in table[table["calibration_note"] != ""].itertuples():
        warnings.warn(f"station {row.station}: {row.calibration_note}", InputWarning, stacklevel=2)
    return table


def _with_free_troposphere(measured: Measured, workers: Workers) -> SharedEstimate:
    """The same estimate, with the scale of each station's refraction fitted too."""
    model, network = measured.estimate.model, measured.network
    sigmas = network.prior_sigmas(model.errors, 1)
    sigmas[:, REFRACTION] = _ANY_TROPOSPHERE * (network.tracks > 0)
    with np.errstate(all="ignore"):
        return estimate_shared(measured.calibrators, model, None, sigmas, False, workers)


def _check_troposphere(checked: SharedEstimate, stated: Floats) -> tuple[Flags, Floats]:
    """Whether each station's tracks clearly prefer the other setting, and the error of its troposphere's scale."""
    change, sigma = checked.change[:, REFRACTION], checked.sigma[:, REFRACTION]
    towards_other = change * (1 - 2 * stated)
    misstated = (towards_other > 0.5) & (towards_other > _CLEAR * sigma)
    return misstated, np.where(misstated, towards_other, _WEATHER * stated)


def _carried(checked: SharedEstimate, scale_error: Floats) -> Floats:
    """The uncertainty of the biases that comes from the troposphere that was taken for granted."""
    covariance, scales = checked.covariance, slice(REFRACTION, None, checked.change.shape[1])
    carried = covariance[:, scales] @ np.linalg.pinv(covariance[scales, scales]) * scale_error
    return np.linalg.norm(carried, axis=1).reshape(len(scale_error), -1)[:, : len(BIASES)] * BIAS_UNITS


def _note(tracks: int, vague: Flags, compared: bool, surplus_scale: float) -> list[str]:
    if tracks < FEWEST_TRACKS:
        return [f"no bias is determined: it has {tracks} linked tracks, and needs {FEWEST_TRACKS}"]
    note = []
    if vague.any():
        note.append(f"{', '.join(np.array(BIASES)[vague])} cannot be determined from so few tracks")
    if not compared:
        note.append(f"{BIASES[TIME]} cannot be determined: no other radar is linked to the same objects")
    if surplus_scale > 0:
        note.append("its elevations seem to be corrected for refraction already: set troposphere to none and repeat")
    if surplus_scale < 0:
        note.append("its elevations seem to be refracted: set troposphere to standard and repeat")
    return note
