"""Which tracks are one object, and the orbit of each."""

from os import PathLike
from pathlib import Path

from jaxod._estimation.final import search_dynamics
from jaxod._formats import store
from jaxod._formats.reading import read_element_sets
from jaxod._formats.reading.dialect import Source
from jaxod._jobs.inputs import Tracks, load_inputs
from jaxod._linkage.catalogue import Catalogue
from jaxod._linkage.history import combine_observations, combine_stations
from jaxod._linkage.update import update
from jaxod._numerics.workers import Progress, hire
from jaxod._tables import Linkage


def link(
    tracks: Tracks,
    stations: Source,
    *,
    known: Linkage | str | PathLike[str] | None = None,
    dynamics: str = "full",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Linkage:
    """Link unlabelled radar tracks into objects, each with an orbit and its covariance.

    Args:
        tracks: files or DataFrames of points, or what `read_tracks` made of them.
        stations: a file or a DataFrame of the radars.
        known: an earlier result or its folder, to carry on from, or a file of two-line element sets.
        dynamics: the forces of the final fit: "full", "j2" or "kepler".
        workers: the number of threads; by default, one for each core.
        scheduler: the address of a Dask scheduler, whose workers then do the work.
        progress: called with the name of a stage, and how many of how many chunks are done.

    Raises:
        InputError: for input or options that cannot be used.
    """
    search_dynamics(dynamics)
    observations, stations = load_inputs(tracks, stations)
    earlier, element_sets = None, None
    if isinstance(known, Linkage):
        earlier = known
    elif known is not None and Path(known).is_dir():
        earlier = store.read(Path(known))
    elif known is not None:
        element_sets = read_element_sets(known)
    if earlier is not None:
        observations, stations = combine_observations(earlier, observations), combine_stations(earlier, stations)
    catalogue = Catalogue.start(observations, stations, earlier)
    with hire(workers, scheduler, progress) as hired:
        update(catalogue, element_sets, dynamics, hired)
    return catalogue.finish()
