"""From a result to the arguments of the differentiable solver."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxod._arcs.track_set import compress
from jaxod._arguments.model import model_of_result
from jaxod._arguments.results import Result, load_result
from jaxod._association.groups import regroup
from jaxod._calibration.radars import radars_of, with_radars
from jaxod._columns import WEIGHT_COLUMNS
from jaxod._dataframes import among, numbers_in
from jaxod._dynamics.forces import Force
from jaxod._errors import InputError, warn
from jaxod._estimation.differentiable import SmootherProblem
from jaxod._estimation.fit import chi2_allowed
from jaxod._estimation.measurements import Points
from jaxod._estimation.model import FULL_GRAVITY, GRAVITY, Model
from jaxod._estimation.problem import Evidence
from jaxod._estimation.replay import problems_of
from jaxod._estimation.trajectory import Hypotheses, Trajectories
from jaxod._formats.reading import wrong_argument
from jaxod._linking.fitter import Fitter, hypotheses_of
from jaxod._measurements.errors import RadarError
from jaxod._measurements.passes import radars, track_runs
from jaxod._measurements.sighting import Echo, Radar
from jaxod._numerics.ragged import Indices, Runs, put, take
from jaxod._numerics.workers import Workers, hire
from jaxod._results.restoring import trajectories_of


def from_result(
    result: Result,
    objects: Sequence[str] | None = None,
    *,
    forces: Sequence[Force] = (),
    errors: Sequence[RadarError] = (),
) -> tuple[Echo, Radar, SmootherProblem]:
    """The arguments with which `jax.vmap(solve, (0, None, 0))` gives a result's own orbits.

    Args:
        result: what `link` or `orbit` returned, or the folder that it was saved in.
        objects: the names of some of its objects; by default all, in the order of `result.objects`.
        forces: the forces that the result was made with.
        errors: the radar errors that it was made with.

    Returns:
        Echoes of shape (objects, tracks, points), in km, s and rad, with the tracks of each object's latest fit in
        order of time; the radars with the biases that were used, in the order of `result.radars`; and the problems.

    Raises:
        InputError: for a folder, a name, a force or an error that cannot be used.
    """
    linkage = load_result(result)
    model, rows = model_of_result(linkage, forces, errors, needs_errors=True), _rows_of(linkage.objects, objects)
    if len(bare := rows["object"][~among(rows["object"], linkage.tracks["object"])]):
        raise InputError(f"the result has no track of the object {bare.iloc[0]!r}")
    stations = radars_of(linkage, model.errors)
    points = linkage.observations.points[among(linkage.observations.points["track"], linkage.residuals["track"])]
    names = pd.Index(points["track"].iloc[track_runs(points).starts])
    stored = trajectories_of(rows, model, linkage)
    stored = stored._replace(members=np.append(names.get_indexer(linkage.tracks["track"]), -1)[stored.members])
    weights = numbers_in(linkage.weights, WEIGHT_COLUMNS)
    weights = weights if len(weights) == len(points) else np.full((len(points), 4), np.nan)
    evidence = Evidence(Points.of(points, stations, weights), stored.fits.known)

    recorded = stored.any(stored.nodes.current)
    parts = [_current(stored, evidence.tracks)]
    if not recorded.all():
        message = f"{np.count_nonzero(~recorded)} of the objects were fitted again, since an earlier release made them"
        warn(f"{message} or their rows were edited or cut; their orbits may differ from the result's", stacklevel=2)
        owner = pd.Index(rows["object"][~recorded]).get_indexer(linkage.tracks.set_index("track")["object"][names])
        owner[~among(names, linkage.residuals["track"][linkage.residuals["used"].astype(bool)])] = -1
        with hire() as workers:
            parts.append(_fitted_again(stored.select(~recorded), owner, points, stations, evidence, model, workers))
    fitted = Trajectories.merge(parts, ~recorded)
    limit = np.maximum(chi2_allowed(fitted.fits.dof, model), 2 * fitted.fits.chi2)
    echoes, problems = problems_of(fitted, evidence, model, radars(stations), limit)
    return echoes, radars(stations), problems


def _rows_of(table: pd.DataFrame, names: Sequence[str] | None) -> pd.DataFrame:
    if names is not None:
        if isinstance(names, str | pd.DataFrame) or not hasattr(names, "__len__"):
            raise wrong_argument(names, "objects", "a list of names")
        names = [str(name) for name in names]
        if ((place := pd.Index(table["object"]).get_indexer(names)) < 0).any():
            raise InputError(f"the result has no object {names[np.argmin(place)]!r}")
        if len(set(names)) < len(names):
            raise InputError(f"the object {pd.Series(names).mode()[0]!r} is named twice")
        table = table.iloc[place]
    if not len(table):
        raise InputError("there is no object to solve for")
    return table


def _current(stored: Trajectories, tracks: int) -> Trajectories:
    """The fits that gave the estimates, of the objects that have one. A node without a track is its known orbit."""
    current, owner = stored.nodes.current, stored.runs.owner
    which, sizes = np.unique(owner[current], return_counts=True)
    members = np.where(stored.members < 0, tracks + owner, stored.members)
    return Trajectories(Runs(sizes), *take((members, stored.nodes), current), take(stored.fits, which))


def _fitted_again(
    stored: Trajectories,
    owner: Indices,
    points: pd.DataFrame,
    stations: pd.DataFrame,
    evidence: Evidence,
    model: Model,
    workers: Workers,
) -> Trajectories:
    """From the objects' tracks, whose `owner`s are given. Their weights are put into `evidence`."""
    gravity, parts = np.minimum(stored.fits.estimate.gravity, FULL_GRAVITY), []
    tracks, weights = compress(points, stations, model.dynamics.search, workers)
    rows = evidence.points.runs.select(owner >= 0)[1]
    evidence.points.weights[rows] = weights[rows]
    for kind in np.unique(gravity):
        own = with_radars(replace(model, dynamics=GRAVITY[int(kind)]), stations, evidence.points)
        members = np.flatnonzero((owner >= 0) & (gravity[owner] == kind))
        arcs = stored.fits.estimate.orbits(model.forces)
        groups = regroup(arcs, owner[members], members, tracks, own.dynamics.search, persevere=True)[1]
        runs, members, reference = hypotheses_of(groups, tracks.tracks, own)
        # A stored node is a better reference, since no arc follows a manoeuvre.
        node = pd.Series(np.arange(len(stored.members)), stored.members).drop(-1, errors="ignore").reindex(members)
        whole = runs.reduce(np.logical_and, node.notna().to_numpy())[runs.owner]
        put(reference, whole, take(stored.nodes.smoothed, node[whole].to_numpy(np.int64)))
        parts.append(Fitter(tracks, evidence, own, workers).fit(Hypotheses(runs, members, reference)))
    return Trajectories.merge(parts, gravity)
