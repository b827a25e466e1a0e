"""An orbit for each of some pairs of tracks."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxod._arcs.columns import fit_columns, no_orbits, state_columns
from jaxod._arcs.force_model import ForceModel
from jaxod._arcs.pairs import choose, fit_pairs
from jaxod._arcs.preliminary import METHODS, preliminary_orbits
from jaxod._arcs.track_set import TrackSet, compress
from jaxod._arguments.inputs import Tracks, load_inputs
from jaxod._arguments.model import SettingsSource, settings_of
from jaxod._association.groups import Groups
from jaxod._calibration.radars import as_stated, with_radars
from jaxod._columns import ORBIT_COLUMNS
from jaxod._dataframes import places
from jaxod._errors import InputError, require_choice, require_flags, warn
from jaxod._estimation.measurements import Points
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Evidence
from jaxod._estimation.trajectory import KnownOrbits
from jaxod._formats.reading import read_pairs
from jaxod._formats.reading.dialect import Source
from jaxod._linking.given import smooth_groups
from jaxod._measurements.attributable import INTERPOLATIONS
from jaxod._measurements.passes import track_runs
from jaxod._numerics.ragged import Flags, Indices, Runs, slices, take
from jaxod._numerics.status import Status, words
from jaxod._numerics.workers import Progress, Workers, hire
from jaxod._results.views import orbit_columns
from jaxod._settings import Settings
from jaxod._tables import Observations
from jaxod._tracks.correction import corrected_passes

_CHUNK = 4096
_SCREEN_CHI2 = 400.0  # the user names few pairs, so even a remote chance is worth a fit


def orbit_pairs(
    tracks: Tracks,
    stations: Source,
    pairs: Source,
    *,
    method: str = "refined",
    dynamics: str | None = None,
    interpolation: str = "unbiased",
    coplanar: bool = False,
    all_roots: bool = False,
    settings: SettingsSource = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Solve each listed pair of tracks for an orbit at the mean time of the earlier one.

    Args:
        tracks: as for `link`.
        stations: as for `link`.
        pairs: a file or a DataFrame with the columns `track_1` and `track_2`, which name tracks.
        method: "refined" (maximum likelihood), "infang", "integrals" or "gibbs"; or "infang-quadratic" or
            "infang-linear", which under "kepler" are the paper's two algorithms alone.
        dynamics: "kepler", "j2" or, for the refined method, "full". The default is "j2" where the method has it,
            but "kepler" for "infang-quadratic".
        interpolation: how the paper's methods compress a track: "unbiased", or as in the "paper".
        coplanar: for the paper's methods, first turn each track's points into one plane.
        all_roots: for the paper's methods, give a row for every valid root, each pair's chosen one first.
        settings: as for `link`. The refined method takes its χ² test from them.
        workers: the number of threads; by default, one for each core.
        progress: as for `link`.

    Returns:
        A row for each pair, in order: `track_1`, `track_2`, `status` and, where there is one, the orbit: `epoch`, the
        GCRF state and osculating elements, the covariance and `chi2`, in the columns of `orbits.csv`.

    Raises:
        InputError: for input or options that cannot be used. A pair that cannot be solved only gets a status.
    """
    options = _Options(
        method, _force_model(method, dynamics), interpolation, coplanar, all_roots, settings_of(settings)
    )
    options.check()
    observations, stations = load_inputs(tracks, stations)
    asked = read_pairs(pairs)
    ends, status = _look_up(asked, observations, None if isinstance(pairs, pd.DataFrame) else pairs)
    posed = np.flatnonzero(status == "")
    by_paper = (
        np.ones(len(posed), bool) if method != "refined" else _have_one_row_track(observations.points, ends[posed])
    )
    parts = []
    with hire(workers, None, progress) as hired:
        for solve, rows in (_refined, posed[~by_paper]), (_preliminary, posed[by_paper]):
            if len(rows):
                verdicts, orbits = solve(observations.points, stations, ends[rows], options, hired)
                status[rows] = words(verdicts)
                parts.append(orbits.set_axis(rows[orbits.index]))
    table = asked[["track_1", "track_2"]].assign(status=pd.array(status, dtype="str"))
    orbits = pd.concat(parts) if parts else no_orbits()
    counts = {name: "Int64" for name in ("dof", "branch", "revolutions") if name in orbits}
    return table.join(orbits.astype(counts)).reset_index(drop=True)


class _Options(NamedTuple):
    method: str
    model: ForceModel
    interpolation: str
    coplanar: bool
    all_roots: bool
    settings: Settings

    def check(self) -> None:
        require_choice("the interpolation", self.interpolation, INTERPOLATIONS)
        require_flags(coplanar=self.coplanar, all_roots=self.all_roots)
        if self.method == "refined" and (self.interpolation != "unbiased" or self.coplanar or self.all_roots):
            raise InputError("the interpolation, coplanarity and all roots are options of the paper's methods only")


def _force_model(method: str, dynamics: str | None) -> ForceModel:
    require_choice("the method", method, ("refined", *METHODS))
    model = ForceModel.named(("kepler" if method == "infang-quadratic" else "j2") if dynamics is None else dynamics)
    if method in ("integrals", "gibbs"):
        if dynamics not in (None, "kepler"):
            warn(f"the {method} method has only two-body motion, which was used", stacklevel=3)
        return ForceModel.KEPLER
    if model is ForceModel.FULL and method != "refined":
        raise InputError(f"the {method} method has the dynamics kepler and j2; only refined has full")
    return model


def _look_up(asked: pd.DataFrame, observations: Observations, file: Source | None) -> tuple[Indices, np.ndarray]:
    """The numbers of each pair's tracks, and the status of a pair that cannot be posed."""
    points = observations.points
    names = points["track"].iloc[track_runs(points).starts]
    ends = np.stack([places(asked[column], names) for column in ("track_1", "track_2")], axis=1)
    status = np.where(ends[:, 0] == ends[:, 1], "same_track", "").astype(object)
    reasons = observations.unusable.set_index("track")["status"].to_dict()
    for column, absent in ("track_2", ends[:, 1] < 0), ("track_1", ends[:, 0] < 0):
        status[absent] = [reasons.get(name, "unknown_track") for name in asked[column][absent]]
    if (unknown := status == "unknown_track").any():
        row = int(np.argmax(unknown))
        name, line = asked["track_1" if ends[row, 0] < 0 else "track_2"].iloc[row], int(asked["line"].iloc[row])
        if unknown.all():
            raise InputError(f"no pair names two of the tracks: there is no track {name!r}", file, line)
        cause = f"there is no track {name!r}; {unknown.sum()} of the pairs have the status unknown_track"
        warn(str(InputError(cause, file, line)), stacklevel=3)
    return ends, status


def _have_one_row_track(points: pd.DataFrame, ends: Indices) -> Flags:
    runs = track_runs(points)
    one_row = ((runs.sizes == 1) & points["range_accel_km_s2"].notna().to_numpy()[runs.starts])[ends].any(axis=1)
    if one_row.any():
        message = f"{one_row.sum()} of the pairs have a one-row track, with no points to refine; infang solves them"
        warn(message, stacklevel=3)
    return one_row


def _in_time_order(ends: Indices, epoch: np.ndarray) -> Indices:
    return np.where((epoch[ends[:, 0]] > epoch[ends[:, 1]])[:, None], ends[:, ::-1], ends)


def _refined(
    points: pd.DataFrame, stations: pd.DataFrame, ends: Indices, asked: _Options, workers: Workers
) -> tuple[Indices, pd.DataFrame]:
    """Each pair's status, and the orbits by the number of their pair."""
    tracks, weights = compress(points, stations, asked.model.search, workers, None, asked.settings)
    model, evidence = Model(asked.model, settings=asked.settings), None
    if model.dynamics is ForceModel.FULL:
        evidence = Evidence(Points.of(points, stations, weights), KnownOrbits.blank(0, model.forces))
        model = with_radars(model, as_stated(stations, points, model.errors), evidence.points)
    shared = _in_time_order(ends, tracks.epoch), tracks, evidence, model
    status, tables = zip(*workers.map("Solving pairs", _refine_chunk, slices(len(ends), _CHUNK), *shared), strict=True)
    return np.concatenate(status), pd.concat(tables)


def _refine_chunk(
    part: slice, ends: Indices, tracks: TrackSet, evidence: Evidence | None, model: Model
) -> tuple[Indices, pd.DataFrame]:
    """With `evidence`, the smoother goes on from each arc. A pair for which that fails keeps its arc."""
    ends = ends[part]
    status = tracks.status[ends].max(axis=1, initial=0)
    # A fit starts from the earlier track's own orbit, and is gated by the later one's.
    status[(status == Status.OK) & tracks.weak[ends].any(axis=1)] = Status.TOO_FEW_POINTS
    usable = np.flatnonzero(status == Status.OK)
    pairings = fit_pairs(tracks, ends[usable, 0], ends[usable, 1], model.dynamics.search, _SCREEN_CHI2)
    status[usable], best = choose(pairings, len(usable))
    solved = usable[best >= 0]
    pairs = Groups(Runs(np.full(len(solved), 2)), ends[solved].ravel(), take(pairings.fit, best[best >= 0]))
    first = take(tracks.tracks, ends[solved, 0])
    table = fit_columns(pairs.fit, pairs.sizes, first, model.dynamics.search, model.dynamics.analytic)
    if evidence is not None and len(solved):
        smoothed = orbit_columns(smooth_groups(pairs, tracks.tracks, evidence, model).fits, model.forces)
        smoothed = smoothed[[*ORBIT_COLUMNS, "gravity_degree"]].dropna()
        table = pd.concat([table.drop(smoothed.index), smoothed]).sort_index()
    return status, table.set_axis(solved + part.start)


def _preliminary(
    points: pd.DataFrame, stations: pd.DataFrame, ends: Indices, asked: _Options, workers: Workers
) -> tuple[Indices, pd.DataFrame]:
    method, model, interpolation, coplanar, all_roots, _ = asked
    method, model = "infang" if method == "refined" else method, model.analytic
    passes = corrected_passes(points, stations)
    first, second = _in_time_order(ends, passes.epoch).T
    options: dict[str, Any] = {"interpolation": interpolation, "coplanar": coplanar, "stations": stations}
    found = preliminary_orbits(passes, points, first, second, method=method, dynamics=model, **options)
    columns = dict(found.roots)
    pair, states, covariance = (columns.pop(name) for name in ("pair", "state", "covariance"))
    chosen = np.diff(pair, prepend=-1) > 0
    table = (
        state_columns(passes.epoch[first[pair]], states, covariance)
        .assign(dynamics=model.value)
        .reindex(columns=ORBIT_COLUMNS)
    )
    return found.status, table.assign(**columns).set_axis(pair)[chosen | all_roots]
