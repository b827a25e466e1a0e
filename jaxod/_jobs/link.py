"""Which tracks are one object, and the orbit of each."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxod._arcs.force_model import ForceModel
from jaxod._arguments.inputs import Known, Tracks, load_inputs, load_known
from jaxod._arguments.model import SettingsSource, check_functions, model_of
from jaxod._calibration.radars import trusted
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.diagnosis import diagnose
from jaxod._catalogue.history import carry_on, without_copies
from jaxod._catalogue.measuring import Options
from jaxod._catalogue.update import update
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.forces import Force
from jaxod._errors import InputError, InputWarning, require_flags
from jaxod._formats.reading import read_space_weather
from jaxod._formats.reading.dialect import Source
from jaxod._formats.writing.identifiers import with_identifiers
from jaxod._measurements import time
from jaxod._measurements.errors import RadarError
from jaxod._numerics.ragged import Floats
from jaxod._numerics.workers import Progress, hire
from jaxod._tables import Linkage


def link(
    tracks: Tracks,
    stations: Source,
    *,
    known: Known | Sequence[Known] | None = None,
    dynamics: str = "full",
    trust_stations: bool = False,
    space_weather: Source | None = None,
    forces: Sequence[Force] = (),
    errors: Sequence[RadarError] = (),
    settings: SettingsSource = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Linkage:
    """Link unlabelled radar tracks into objects, each with an orbit and its covariance.

    Args:
        tracks: files or DataFrames of points, or what `read_tracks` made of them.
        stations: a file or a DataFrame of the radars.
        known: an earlier result or its folder, to carry on from; files or DataFrames of TLEs or OMMs; or both.
        dynamics: the forces of the final fit: "full", "j2" or "kepler". Only "full" learns the density and the radars'
            biases, and follows manoeuvres, clusters and breakups.
        trust_stations: take the stations' noise and biases as they are stated, and do not measure them.
        space_weather: CelesTrak's table of solar and geomagnetic indices, as a prior for the density and its forecast.
        forces: further forces, each with a coefficient to estimate for every object. One named "drag" or
            "radiation_pressure" replaces the built-in one.
        errors: further errors of the radars, each with a coefficient to estimate for every station.
        settings: the probabilities that decide a link, or a TOML file of them.
        workers: the number of threads; by default, one for each core.
        scheduler: the address of a Dask scheduler, whose workers then do the work.
        progress: called with the name of a stage, and how many of how many chunks are done.

    Raises:
        InputError: for input or options that cannot be used.
    """
    ForceModel.named(dynamics)
    require_flags(trust_stations=trust_stations)
    earlier, element_sets = load_known(known)
    observations, stations = load_inputs(tracks, stations, allow_empty=earlier is not None)
    observations, model = without_copies(observations), model_of(dynamics, forces, errors, settings, earlier)
    catalogue = (
        Catalogue.start(observations, stations, model)
        if earlier is None
        else carry_on(earlier, observations, stations, model)
    )
    if trust_stations:
        catalogue.radars = trusted(catalogue.radars)
    new = np.flatnonzero(catalogue.tracks["status"] == "")
    check_functions(model, catalogue.epoch)
    options = Options(trust_stations, _indices(space_weather, catalogue.epoch[new]))
    with hire(workers, scheduler, progress) as hired:
        update(catalogue, element_sets, options, hired)
        catalogue.warnings += diagnose(catalogue, new, hired)
    for sentence in catalogue.warnings:
        warnings.warn(sentence, InputWarning, stacklevel=2)
    return with_identifiers(catalogue.finish(), earlier, element_sets)


def _indices(source: Source | None, epochs: Floats) -> pd.DataFrame | None:
    if source is None:
        return None
    indices = read_space_weather(source)
    first, last = indices["tai_ns"].min(), indices["tai_ns"].max()
    if len(epochs) and not time.to_seconds(first) <= np.median(epochs) <= time.to_seconds(last) + DAY:
        days = " to ".join(text[:10] for text in time.to_iso([first, last]).to_pylist())
        file = None if isinstance(source, pd.DataFrame) else source
        raise InputError(f"the space weather runs from {days}, and does not cover the tracks", file)
    return indices
