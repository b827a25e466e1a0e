"""Which tracks are one object, and the orbit of each."""

from collections.abc import Sequence

from jaxod._estimation.final import search_dynamics
from jaxod._formats.reading.dialect import Source
from jaxod._jobs.identifiers import with_identifiers
from jaxod._jobs.inputs import Known, Tracks, load_inputs, load_known
from jaxod._linkage.catalogue import Catalogue
from jaxod._linkage.history import carry_on
from jaxod._linkage.update import update
from jaxod._numerics.workers import Progress, hire
from jaxod._tables import Linkage


def link(
    tracks: Tracks,
    stations: Source,
    *,
    known: Known | Sequence[Known] | None = None,
    dynamics: str = "full",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Linkage:
    """Link unlabelled radar tracks into objects, each with an orbit and its covariance.

    Args:
        tracks: files or DataFrames of points, or what `read_tracks` made of them.
        stations: a file or a DataFrame of the radars.
        known: an earlier result or its folder, to carry on from; files or DataFrames of TLEs or OMMs; or both.
        dynamics: the forces of the final fit: "full", "j2" or "kepler".
        workers: the number of threads; by default, one for each core.
        scheduler: the address of a Dask scheduler, whose workers then do the work.
        progress: called with the name of a stage, and how many of how many chunks are done.

    Raises:
        InputError: for input or options that cannot be used.
    """
    search_dynamics(dynamics)
    observations, stations = load_inputs(tracks, stations)
    earlier, element_sets = load_known(known)
    catalogue = (
        Catalogue.start(observations, stations) if earlier is None else carry_on(earlier, observations, stations)
    )
    with hire(workers, scheduler, progress) as hired:
        update(catalogue, element_sets, dynamics, hired)
    return with_identifiers(catalogue.finish(), earlier, element_sets)
