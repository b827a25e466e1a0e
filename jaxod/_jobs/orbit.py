"""The orbit of tracks that are said to be of one object."""

from collections.abc import Sequence

from jaxod._arguments.inputs import Tracks, load_inputs, with_input_warnings
from jaxod._arguments.model import SettingsSource, check_functions, model_of
from jaxod._catalogue.catalogue import Catalogue
from jaxod._catalogue.history import without_copies
from jaxod._catalogue.one_object import fit_one_object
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
    """Fit one orbit to all the tracks. Those that do not fit it get the status `rejected`.

    The arguments are those of `link`.
    """
    model = model_of(dynamics, forces, (), settings)
    observations, stations = load_inputs(tracks, stations)
    catalogue = Catalogue.start(without_copies(observations), stations, model)
    check_functions(model, catalogue.epoch)
    with hire(workers, None, progress) as hired:
        fit_one_object(catalogue, hired)
    found = with_input_warnings(with_identifiers(catalogue.finish()))
    return with_run(found, None, sought_by(model, one_object=True))
