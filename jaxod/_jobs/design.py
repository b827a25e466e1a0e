"""Better places for some of a network's radars."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from jaxod._arguments.bounds import Bounds, freedom_of
from jaxod._arguments.limits import require_count
from jaxod._design.accuracy import in_view
from jaxod._design.network import Network
from jaxod._design.objective import OBJECTIVES, Objective
from jaxod._design.population import Population
from jaxod._design.siting import Freedom, best_placing, map_placings, survey_placings
from jaxod._design.worth import SENSITIVITIES, errors_without, sensitivities
from jaxod._dynamics.density import USUAL_CHANGE
from jaxod._dynamics.forces import Force
from jaxod._errors import InputError, InputWarning, require_choice, warn
from jaxod._formats.reading import Source, read_stations, wrong_argument
from jaxod._formats.reading.stations import with_sites
from jaxod._formats.writing.csv import write_csv
from jaxod._formats.writing.destination import check_destination
from jaxod._formats.writing.publish import publish
from jaxod._jobs.networks import SAMPLES, network_of, population_of
from jaxod._numerics.batch import require_float64
from jaxod._numerics.ragged import Floats
from jaxod._numerics.workers import Progress, hire
from jaxod._studies.population import paper_radar
from jaxod._tables import without_rare_defaults

FILES = ("stations.csv", "accuracy.csv", "worth.csv", "map.csv", "map.png")
_PLACE = ["latitude_deg", "longitude_deg"]
_DECIMALS = 2  # of a degree; no optimum is known as well as that
_REPORTED_SAMPLES = 8


@dataclass(frozen=True)
class Design:
    """A network with some of its stations moved. Errors are medians of the error in position.

    Attributes:
        stations: the radars, with their defaults filled in.
        accuracy: two rows, whose `network` is "before" and "after". `current_m` is the error at any moment, and
            `ahead_m` that of a forecast. `tracks` is how many an average object gets, and `catalogued` is the share
            of the objects that get three or more.
        worth: a row for each `station` after the move. `tracks` is how many it takes of an average object, and
            `without_m` is the objective without it. `by_sigma_range` and its like are the per cent by which the
            objective grows when that quantity grows by one per cent.
        map: the objective, `error_m`, with a moved `station` at each `latitude_deg` and `longitude_deg` of a grid.
    """

    stations: pd.DataFrame
    accuracy: pd.DataFrame
    worth: pd.DataFrame
    map: pd.DataFrame


def design(
    orbits: Source | int | None = None,
    stations: Source | None = None,
    move: str | Sequence[str] = (),
    *,
    bounds: Bounds = None,
    objective: str = "current",
    ahead_hours: float = 24.0,
    starts: int = 4,
    steps: int = 50,
    eccentric: float = 0.0,
    start: str | None = None,
    days: float = 3.0,
    samples: int = SAMPLES,
    points: int = 4,
    spacing_seconds: float = 10.0,
    min_elevation_deg: float = 15.0,
    max_range_km: float | None = None,
    detection: float = 1.0,
    transmitter: str | None = None,
    air_change: float = USUAL_CHANGE,
    unmodelled: float = 1.0,
    forces: Sequence[Force] = (),
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Design:
    """Move some stations so that the median error in position of some orbits is least.

    Args:
        orbits: a table or file as for `simulate`; or a number of made-up low orbits, by default 256.
        stations: a table or CSV file of radars; by default, that of Gronchi et al., whose name is `radar`.
        move: the names of the stations that may move. They keep their heights.
        bounds: south, north, west and east in degrees; or a dictionary of those by station. By default, anywhere.
        objective: `current` for the error at any moment, or `ahead` for that of a forecast.
        ahead_hours: how far that forecast reaches.
        starts: how many starting points the optimiser has. The first is where the stations stand now.
        steps: how many steps it takes from each.
        eccentric: as for `jaxod.networks.population_of`, as are `start`, `days`, `samples`, `air_change`,
            `unmodelled` and `forces`.
        points: as for `simulate`, as are `spacing_seconds`, `min_elevation_deg`, `max_range_km`, `detection` and
            `transmitter`.
        seed: the same seed gives the same design.
        out: a folder for the tables as CSV, and for `map.png`.
        workers: threads; by default, one for each core.
        progress: as for `link`.

    Returns:
        A `Design`: the moved stations, the accuracy before and after, each station's worth, and a map of the error.

    Raises:
        InputError: for an option or a file that cannot be used, or if the given network sees none of the orbits.
    """
    inputs = [Path(source) for source in (orbits, stations) if isinstance(source, str | PathLike)]
    if out is not None:
        if not isinstance(out, str | PathLike):
            raise wrong_argument(out, "out", "the path of a folder")
        check_destination(Path(out), FILES, inputs)
    require_choice("the objective", objective, OBJECTIVES)
    require_count("the number of starts", starts, 1, 32)
    require_count("the number of steps", steps, 1, 10_000)
    stations = paper_radar() if stations is None else stations
    table = read_stations(stations)
    given = network_of(
        table,
        points=points,
        spacing_seconds=spacing_seconds,
        min_elevation_deg=min_elevation_deg,
        max_range_km=max_range_km,
        detection=detection,
        transmitter=transmitter,
    )
    require_float64()
    freedom = freedom_of(table["station"].tolist(), given, move, bounds)
    if not detection:
        raise InputError("with no chance of detection, the network never sees any of the orbits")
    with hire(workers, None, progress) as hired:
        report = progress or (lambda *_: None)
        report("Preparing the orbits", 0, 1)
        population = population_of(
            SAMPLES if orbits is None else orbits,
            eccentric=eccentric,
            start=start,
            days=days,
            samples=samples,
            ahead_hours=ahead_hours,
            air_change=air_change,
            unmodelled=unmodelled,
            forces=forces,
            seed=seed,
        )
        population = _within_sight(population, given, freedom)
        report("Preparing the orbits", 1, 1)
        goal = Objective(population, objective, np.random.default_rng([seed, 6]), hired)
        placing = best_placing(given, freedom, starts, steps, goal)
        found = _described(table, given, freedom, placing, starts, goal)
    if (share := found.accuracy["catalogued"].iloc[-1]) < 0.5:
        warn(
            f"only {share:.0%} of the objects get the three tracks that an orbit needs, so the median is that of "
            "objects with no orbit; give the radars more days or a wider coverage",
            stacklevel=2,
        )
    if out is not None:
        when = "at any moment" if objective == "current" else f"{ahead_hours:g} hours ahead"
        _save(found, table, stations, f"Median error in position {when}", Path(out), inputs)
    return found


def _within_sight(population: Population, given: Network, freedom: Freedom) -> Population:
    """An orbit that no allowed network sees says nothing of which is better, and many such would fix the median."""
    seen = np.array(in_view(given, population))
    if not seen.any():
        raise InputError(
            "the network never sees any of the orbits: none comes above a station's lowest elevation within its "
            "longest range. Check those two, and the stations' latitudes against the orbits' inclinations"
        )
    for placing in survey_placings(freedom):
        seen |= seen.all() or np.asarray(in_view(freedom.placed(given, placing), population))
    if not seen.all():
        message = f"left out {1 - seen.mean():.1%} of the orbits, which no station sees from within its bounds"
        warn(message, stacklevel=3)
    return population if seen.all() else population[np.flatnonzero(seen)]


def _described(
    table: pd.DataFrame, given: Network, freedom: Freedom, placing: Floats | None, starts: int, goal: Objective
) -> Design:
    """New samples judge the winner, since those that chose it flatter it. With no `placing`, nothing moves."""
    moved = table.copy()
    if placing is None:
        placing = freedom.placing_of(given)
    else:
        degrees = np.round(np.clip(np.round(np.degrees(placing), _DECIMALS), *np.degrees(freedom.limits())), 9)
        degrees[:, 1] = np.round(degrees[:, 1] - 360 * np.round(degrees[:, 1] / 360), 9)
        moved.loc[freedom.rows, _PLACE], placing = degrees + 0.0, np.radians(degrees)
    network, names = freedom.placed(given, placing), table["station"]

    errors, catalogued, tracks = goal.scores("Judging the result", [given, network], _REPORTED_SAMPLES)
    medians = {f"{name}_m": 1e3 * column for name, column in zip(OBJECTIVES, errors.T, strict=True)}
    accuracy = {"network": ["before", "after"], **medians, "tracks": tracks.sum(axis=1), "catalogued": catalogued}
    without = 1e3 * errors[1, goal.index] * errors_without(network, goal)
    slopes = dict(zip((f"by_{name}" for name in SENSITIVITIES), sensitivities(network, starts, goal), strict=True))
    worth = {"station": names, "tracks": tracks[1], "without_m": without, **slopes}

    which, placings = map_placings(freedom, placing)
    mapped = goal.errors("Mapping", [network, *(freedom.placed(given, each) for each in placings)])
    cells = pd.DataFrame(np.degrees(placings[np.arange(len(which)), which]).round(9), columns=_PLACE)
    cells.insert(0, "station", names.array[freedom.rows[which]])
    # One sample serves the whole map, and what it errs by at the designed place is taken out.
    cells["error_m"] = 1e3 * errors[1, goal.index] * mapped[1:] / mapped[0]
    return Design(moved, pd.DataFrame(accuracy), pd.DataFrame(worth), cells)


def _save(found: Design, before: pd.DataFrame, source: Source, title: str, out: Path, inputs: list[Path]) -> None:
    from jaxod._design.chart import map_figure  # Matplotlib is slow to load

    with publish(out, inputs, supersedes=FILES) as folder:
        _write_stations(found.stations, before, source, folder / "stations.csv")
        for name in "accuracy", "worth", "map":
            write_csv(getattr(found, name), folder / f"{name}.csv")
        map_figure(found.map, before, found.stations, title).savefig(folder / "map.png", dpi=150)


def _write_stations(after: pd.DataFrame, before: pd.DataFrame, source: Source, path: Path) -> None:
    """In the source's own words, if that reads back as the design. Other units, for one, would not."""
    moved = after[(after[_PLACE] != before[_PLACE]).any(axis=1)].set_index("station")
    with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(InputError):
        write_csv(with_sites(source, moved), path)
        if read_stations(path).equals(after):
            return
    write_csv(without_rare_defaults(after), path)
