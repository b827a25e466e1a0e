"""Every object's state and covariance at one time."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd

from jaxod._arcs.columns import cartesian_rows, state_columns, states_of
from jaxod._arguments.model import model_of_result
from jaxod._arguments.results import load_orbits
from jaxod._columns import with_sigmas
from jaxod._dynamics.constants import DAY
from jaxod._dynamics.forces import Force
from jaxod._errors import InputError
from jaxod._estimation.forecast import Forecast
from jaxod._formats.reading import parse_time
from jaxod._measurements import frames, time
from jaxod._measurements.errors import RadarError
from jaxod._numerics.ragged import slices
from jaxod._numerics.workers import Progress, hire
from jaxod._results.ephemerides import Ephemerides
from jaxod._tables import Linkage

_FURTHEST_DAYS = 366
_CHUNK = 2048
_KEPT = ["drag_m2_kg", "sigma_drag_m2_kg", "dynamics"]


def propagate(
    result: Linkage | str | PathLike[str],
    to: str,
    *,
    forces: Sequence[Force] = (),
    errors: Sequence[RadarError] = (),
    workers: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Carry every object of a result to one time, before or after its tracks.

    Args:
        result: what `link` returned, the folder that it was saved in, or a lasting catalogue.
        to: the time, in UTC unless it has an offset.
        forces: those that the result was made with, if any.
        errors: likewise.
        workers: the number of threads; by default, one for each core.
        progress: as for `link`.

    Returns:
        A row for each object: `object`, `status` and an orbit with its covariance. The status is `ok`, or `reentry`
        for an object that has come down by then, and whose orbit is empty.

    Raises:
        InputError: for a time or a folder that cannot be used.
    """
    instant = parse_time(to)
    linkage = load_orbits(result, instant)
    model = model_of_result(linkage, forces, errors)
    objects, seconds = linkage.objects, float(time.to_seconds(instant))
    if (away := np.abs(states_of(objects)[0] - seconds).max(initial=0) / DAY) > _FURTHEST_DAYS:
        raise InputError(f"{to} is {away:,.0f} days from the epoch of an orbit; the most is {_FURTHEST_DAYS}")
    frames.warn_if_untabulated(np.array([instant]))
    with hire(workers, None, progress) as hired:
        forecast = Ephemerides(model, linkage).forecast(objects)
        chunks = [forecast.select(part) for part in slices(len(objects), _CHUNK)]
        table = pd.concat(hired.map("Propagating", _carry, chunks, seconds), ignore_index=True)
    table.insert(0, "object", objects["object"].array)
    own = with_sigmas(linkage.declared.forces)
    return table.assign(**{name: objects[name].array for name in [*_KEPT, *own]})


def _carry(forecast: Forecast, seconds: float) -> pd.DataFrame:
    every, times = np.arange(len(forecast.objects.runs)), np.full(len(forecast.objects.runs), seconds)
    states = forecast.states(every, times)
    table = state_columns(times, states, cartesian_rows(*forecast.uncertainty(every, times, states))[1])
    aloft = np.isfinite(states[:, 0])
    table.loc[~aloft, table.columns[1:]] = np.nan
    table.insert(0, "status", pd.array(np.where(aloft, "ok", "reentry"), dtype="str"))
    return table
