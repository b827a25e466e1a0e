"""The orbit of tracks that are said to be of one object."""

from collections.abc import Sequence

from jaxod._arguments.inputs import Tracks, load_inputs, with_input_warnings
from jaxod._arguments.model import SettingsSource, check_functions, model_of
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.copies import without_copies
from jaxod._catalogue.one_object import fit_one_object
from jaxod._catalogue.result import linkage_of
from jaxod._catalogue.runs import sought_by, with_run
from jaxod._dynamics.forces import Force
from jaxod._errors import recording_warnings
from jaxod._formats.reading.dialect import Source
from jaxod._formats.writing.identifiers import with_identifiers
from jaxod._numerics.workers import Progress, hire
from jaxod._tables import Linkage


@recording_warnings()
def orbit(
    tracks: Tracks,
    stations: Source,
    *,
    dynamics: str = "full",
    forces: Sequence[Force] = (),
    settings: SettingsSource = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Linkage:
    """Fit one orbit to tracks that are known to be of one object.

    Args:
        tracks: files or DataFrames of points, or what `read_tracks` made of them.
        stations: a file or a DataFrame of the radars.
        dynamics: the forces of the fit: "full", "j2" or "kepler".
        forces: as for `link`.
        settings: as for `link`.
        workers: the number of threads; by default, one for each core.
        progress: as for `link`.

    Returns:
        A `Linkage` of that object. Tracks that do not fit its orbit have the status `rejected`.

    Raises:
        InputError: for input or options that cannot be used.
    """
    model = model_of(dynamics, forces, (), settings)
    observations, stations = load_inputs(tracks, stations)
    catalogue = Catalogue.start(without_copies(observations), stations, model)
    check_functions(model, catalogue.epoch)
    with hire(workers, None, progress) as hired:
        fit_one_object(catalogue, hired)
    found = with_input_warnings(with_identifiers(linkage_of(catalogue)))
    return with_run(found, None, sought_by(model, one_object=True))
