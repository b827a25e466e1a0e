"""Which tracks are one object, and the orbit of each."""

from collections.abc import Collection, Sequence
from os import PathLike

import numpy as np
import pandas as pd

from jaxod._arcs.force_model import ForceModel
from jaxod._arguments.inputs import Known, Tracks, load_inputs, load_known, with_input_warnings
from jaxod._arguments.model import SettingsSource, check_functions, model_of
from jaxod._calibration.radars import trusted
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.continuation import carry_on
from jaxod._catalogue.copies import without_copies
from jaxod._catalogue.diagnosis import diagnose
from jaxod._catalogue.measuring import Options
from jaxod._catalogue.result import linkage_of
from jaxod._catalogue.retirement import retire
from jaxod._catalogue.runs import sought_by, with_run
from jaxod._catalogue.update import update
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.forces import Force
from jaxod._errors import InputError, recording_warnings, require_flags, warn
from jaxod._formats.reading import read_space_weather
from jaxod._formats.reading.dialect import Source
from jaxod._formats.reading.space_weather import spoilt_days
from jaxod._formats.writing.identifiers import with_identifiers
from jaxod._jobs.lasting import add_run, root_of
from jaxod._measurements import time
from jaxod._measurements.errors import RadarError
from jaxod._numerics.ragged import Floats
from jaxod._numerics.workers import Progress, hire
from jaxod._tables import Linkage


@recording_warnings()
def link(
    tracks: Tracks,
    stations: Source,
    *,
    known: Known | Sequence[Known] | None = None,
    catalogue: str | PathLike[str] | None = None,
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
        catalogue: the folder of a lasting catalogue, which is made if need be, and updated in place.
        dynamics: the forces of the final fit: "full", "j2" or "kepler". Only "full" learns the density and the radars'
            biases, and follows manoeuvres, clusters and breakups.
        trust_stations: take the stations' noise and biases as they are stated, and do not measure them.
        space_weather: CelesTrak's table of solar and geomagnetic indices, as a prior for the density and its forecast.
        forces: a list of `Force`, each with a coefficient to estimate for every object. One named "drag" or
            "radiation_pressure" replaces the built-in one.
        errors: a list of `RadarError`, each with a coefficient to estimate for every station.
        settings: a `Settings`, or a TOML file of its fields; by default, those of the result that is carried on.
        workers: the number of threads; by default, one for each core.
        scheduler: the address of a Dask scheduler, whose workers then do the work.
        progress: called as `progress(stage, done, total)`, with the name of a stage and its counts of chunks.

    Returns:
        A `Linkage`: each track's object or status, each object's GCRF orbit and covariance, and the events found.
        With `catalogue`, it holds every object that is not retired, but only the tracks that are new or have changed.

    Raises:
        InputError: for input or options that cannot be used.
    """
    ForceModel.named(dynamics)
    require_flags(trust_stations=trust_stations)
    root, (result, element_sets) = None if catalogue is None else root_of(catalogue), load_known(known)
    observations, radars = load_inputs(tracks, stations, allow_empty=result is not None or root is not None)
    observations = without_copies(observations)

    def linked(earlier: Linkage | None, taken: Collection[str] = ()) -> Linkage:
        model = model_of(dynamics, forces, errors, settings, earlier)
        working = (
            Catalogue.start(observations, radars, model)
            if earlier is None
            else carry_on(earlier, observations, radars, model, taken)
        )
        if earlier is result and len(working.elsewhere.objects):
            working.warnings.append(
                "the known result is an excerpt. Its objects' totals include tracks that it lacks, and will count "
                "those twice if they are given again"
            )
        if trust_stations:
            working.radars = trusted(working.radars)
        new = np.flatnonzero(working.tracks["status"] == "")
        check_functions(model, working.epoch)
        options = Options(trust_stations, _space_weather(space_weather, working.epoch[new]))
        if options.space_weather is not None:
            warn(*spoilt_days(options.space_weather, working.epoch[new]), stacklevel=4)
        with hire(workers, scheduler, progress) as hired:
            update(working, element_sets, options, hired)
            working.warnings += diagnose(working, new, hired)
        if root is not None:
            retire(working, earlier and earlier.objects)
        found = with_input_warnings(with_identifiers(linkage_of(working), earlier, element_sets))
        return with_run(found, earlier, sought_by(model, trust_stations=trust_stations))

    linkage = linked(result) if root is None else add_run(root, observations, result, linked)
    warn(*linkage.warnings, stacklevel=3)
    return linkage


def _space_weather(source: Source | None, epochs: Floats) -> pd.DataFrame | None:
    if source is None:
        return None
    indices = read_space_weather(source)
    first, last = indices["tai_ns"].min(), indices["tai_ns"].max()
    if len(epochs) and not time.to_seconds(first) <= np.median(epochs) <= time.to_seconds(last) + DAY:
        days = " to ".join(text[:10] for text in time.to_iso([first, last]).to_pylist())
        file = None if isinstance(source, pd.DataFrame) else source
        raise InputError(f"the space weather runs from {days}, and does not cover the tracks", file)
    return indices
