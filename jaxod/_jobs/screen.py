"""The close approaches among a result's objects and operators' ephemerides, with their probabilities of collision."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxod._arguments.limits import require_within
from jaxod._arguments.model import model_of_result
from jaxod._arguments.results import load_orbits
from jaxod._arguments.roster import Chosen, Radii, Roster, load_ephemerides
from jaxod._dataframes import among, optional_text
from jaxod._dynamics.forces import Force
from jaxod._errors import InputError, recorded_warnings, recording_warnings, require_flags
from jaxod._estimation.forecast import Forecast
from jaxod._estimation.model import Model
from jaxod._estimation.trajectory import Trajectories
from jaxod._formats.reading import parse_time
from jaxod._formats.reading.dialect import File
from jaxod._formats.reading.findings import Findings, counted, listed, quoted
from jaxod._formats.reading.radii import LARGEST_RADIUS_M
from jaxod._measurements import frames, time
from jaxod._measurements.errors import RadarError
from jaxod._numerics.ragged import Flags, Indices, slices
from jaxod._numerics.workers import Progress, hire
from jaxod._results.restoring import trajectories_of
from jaxod._screening.completeness import gaps, mark_inputs, mark_outcome, twins
from jaxod._screening.result import LEFT_OUT, OBJECT_STATUSES, OLDEST_DAYS, Screening
from jaxod._screening.screening import Outcome, find_approaches
from jaxod._screening.search import Scope
from jaxod._screening.supplied import Supplied
from jaxod._screening.tables import approach_table, docked_table
from jaxod._screening.tracked import needed_from
from jaxod._tables import Linkage

_RESTORED_AT_ONCE = 6000


@recording_warnings()
def screen(
    result: Linkage | str | PathLike[str],
    *,
    start: str | None = None,
    hours: float = 24.0,
    within_km: float = 5.0,
    radius_m: float = 10.0,
    radii: Radii = None,
    objects: Chosen = None,
    ephemerides: File | Sequence[File] | None = None,
    all_pairs: bool = False,
    forces: Sequence[Force] = (),
    errors: Sequence[RadarError] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Screening:
    """List every approach that comes within `within_km`, or whose probability of collision is 1e-7 or more.

    All objects are screened against all, unless there are `objects` or `ephemerides`. Then only those are, against
    the rest and each other.

    Args:
        result: what `link` returned, the folder that it was saved in, or a lasting catalogue.
        start: in UTC unless it has an offset; by default, the latest epoch of an object.
        hours: how far past the start to look.
        within_km: the gate on the miss distance.
        radius_m: the combined radius of two objects. Each has half of it, unless it is in `radii`.
        radii: some objects' own radii in metres, by name; or a table or CSV file with `object` and `radius_m`.
        objects: names, catalogue numbers or international designators.
        ephemerides: operators' CCSDS OEM files. One that names an object of the result takes its place.
        all_pairs: screen all against all, even though there are `ephemerides`.
        forces: those that the result was made with, if any.
        errors: likewise.
        workers: the number of threads; by default, one for each core.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: as for `link`.

    Raises:
        InputError: for an option, a file or a folder that cannot be used.
    """
    require_within("the span", hours, 0.01, 336, "hours")
    require_within("the gate", within_km, 0, 200, "km")
    require_within("the combined radius", radius_m, 0.001, LARGEST_RADIUS_M, "m")
    require_flags(all_pairs=all_pairs)
    findings, instant = Findings(), None if start is None else parse_time(start)
    given = load_ephemerides(ephemerides, findings)
    linkage = load_orbits(result, instant)
    model, roster = model_of_result(linkage, forces, errors), Roster(linkage, given)
    roster.choose(objects, all_pairs)
    roster.size(radii, radius_m, findings)

    table, supplied, epochs = roster.table, Supplied.of(given), time.seconds_of(linkage.objects["epoch"])
    if instant is None and not len(epochs):
        raise InputError("the result has no objects, so there is no latest epoch to start from")
    first = float(epochs.max() if instant is None else time.to_seconds(instant))
    span = first, first + 3600 * hours
    # An error of the Earth's orientation turns the whole catalogue alike, and shows only against an ephemeris.
    stated_km = np.sqrt(linkage.objects[["cx_x", "cy_y", "cz_z"]].sum(axis=1).min()) if given else np.inf
    frames.warn_if_untabulated(time.from_seconds(span), stated_km)
    mark_inputs(table, epochs, supplied, span)
    _require_something(table, linkage, span)

    rows = np.flatnonzero(table["status"][: len(epochs)] == "screened")
    doubtful = among(optional_text(linkage.objects, "change"), ["lost", "flagged"])[rows]
    scope = _scope(table, rows, doubtful, len(epochs) + supplied.owner, supplied, span, within_km)
    with hire(workers, scheduler, progress) as hired:
        forecast = _forecast_of(linkage, rows, model, first)
        candidates = len(linkage.candidates)
        del linkage  # its tracks take more memory than the search does
        pa.default_memory_pool().release_unused()
        outcome = find_approaches(forecast, supplied, scope, span, hired)
    mark_outcome(table, scope, outcome)
    _warn_of_gaps(table, scope, outcome, findings)
    findings.publish()
    approaches, encounters = approach_table(outcome.approaches, table)
    start_text, end_text = time.texts(np.array(span))
    return Screening(
        approaches,
        table[["object", "status", "chosen", "radius_m", "ephemeris", "designator", "catalogue_number", "manoeuvres"]],
        docked_table(outcome.approaches, table),
        start=start_text,
        end=end_text,
        within_km=float(within_km),
        unscreened_candidates=candidates,
        warnings=recorded_warnings(),
        encounters=encounters,
    )


def _forecast_of(linkage: Linkage, rows: Indices, model: Model, start: float) -> Forecast:
    """These rows of the result's objects, restored in parts so that their histories are never all in memory."""
    orbits = (linkage.objects.iloc[rows[part]] for part in slices(len(rows), _RESTORED_AT_ONCE))
    parts = [needed_from(trajectories_of(each, model, linkage), start) for each in orbits]
    return Forecast(Trajectories.join(parts), model.forces, model.density)


def _require_something(table: pd.DataFrame, linkage: Linkage, span: tuple[float, float]) -> None:
    """An empty list of approaches must not pass for an all-clear."""
    chosen = table[table["chosen"] & (table["status"] != "replaced")]
    if chosen.empty:
        raise InputError("the result has no objects to screen")
    if chosen["status"].isin(LEFT_OUT).all():
        (name, status), (start, end) = chosen[["object", "status"]].iloc[0], time.texts(np.array(span))
        why = f"{OBJECT_STATUSES[status].lower()[:-1]} ({start[:19]} to {end[:19]})"
        raise InputError(f"no object can be screened. For {listed([name])}, {why}")
    if len(linkage.objects) and (table["status"][: len(linkage.objects)] == "stale").all():
        latest = linkage.objects["epoch"].max()[:10]
        raise InputError(f"every orbit's epoch is more than {OLDEST_DAYS} days from the start; the latest is {latest}")


def _scope(
    table: pd.DataFrame,
    rows: Indices,
    doubtful: Flags,
    supplied_rows: Indices,
    supplied: Supplied,
    span: tuple[float, float],
    within_km: float,
) -> Scope:
    """The paths to search: these `rows` of the tracked objects, and then each stretch of an ephemeris."""
    owner, whole = np.r_[rows, supplied_rows], np.ones(len(rows))
    first, last = np.r_[whole * span[0], supplied.first.clip(*span)], np.r_[whole * span[1], supplied.last.clip(*span)]
    radius, chosen = table["radius_m"].to_numpy()[owner] / 1e3, table["chosen"].to_numpy()[owner]
    return Scope(owner, first, last, radius, chosen, np.pad(doubtful, (0, len(supplied_rows))), float(within_km))


def _warn_of_gaps(table: pd.DataFrame, scope: Scope, outcome: Outcome, findings: Findings) -> None:
    """Warn of what the user would take to have been screened in full."""
    for status, names in gaps(table, scope, outcome).items():
        findings.warn(
            f"{counted(len(names), 'object')} with the status {status} ({listed(names, 3)}): {OBJECT_STATUSES[status]}"
        )
    for ephemeris, names in twins(table, outcome).items():
        findings.warn(
            f"the ephemeris {quoted(ephemeris)} moves as one with {listed(names, 3)}, within their errors. While it "
            "does, they are taken to be docked or the same object, and no approach between them is listed"
        )
