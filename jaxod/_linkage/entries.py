"""Write groups of tracks into a catalogue, as objects and as candidates."""

import numpy as np
import pandas as pd

from jaxod._estimation.columns import fit_columns
from jaxod._estimation.final import analytic, refit_at, report, search_dynamics, states_at_tracks
from jaxod._estimation.fit import freedom
from jaxod._estimation.tracks import Track, residuals_from
from jaxod._linkage.batch import Batch
from jaxod._linkage.catalogue import Names
from jaxod._linkage.groups import Groups
from jaxod._numerics.ragged import Floats, rank_within, take
from jaxod._radar.passes import observe

_CHUNK = 1024
_CANDIDATES_PER_TRACK = 3
_CREDIBLE_ODDS = -12.0
_RIVAL_ODDS = 3.0  # a pairing this much less likely than another is no rival to it


def enter_objects(batch: Batch, groups: Groups, names: Names, *, informed: bool = False) -> None:
    """Give the named objects these tracks, and their orbit after a final fit.

    `informed` fits rest on a prior as well as on the tracks, and are taken as they are.
    """
    if not len(names):
        return
    catalogue, epoch = batch.catalogue, batch.tracks.epoch[groups.members]
    # In order of span, so that the objects of a chunk need about as many steps of integration.
    order = np.argsort(epoch[groups.runs.starts] - epoch[groups.runs.lasts], kind="stable")
    groups, names = groups.select(order), names[order]
    chunks = [
        (part, take(batch.tracks.tracks, part.members), catalogue.points_of(batch.numbers[part.members])[0])
        for part in groups.chunks(_CHUNK)
    ]
    finished = batch.workers.map("Fitting orbits", _finish, chunks, catalogue.stations, batch.model, informed)
    tables, residuals = zip(*finished, strict=True)

    members = batch.numbers[groups.members]
    catalogue.tracks.loc[members, "object"] = names[groups.runs.owner]
    catalogue.tracks.loc[members, "status"] = "linked"
    catalogue.residuals[catalogue.runs.select(members)[1]] = np.concatenate(residuals)
    table = pd.concat(tables).set_axis(pd.Index(names, dtype="str", name="object"))
    # Tracks that come late do not displace the orbit at an object's latest track.
    late = catalogue.epoch[members[groups.runs.lasts]] < catalogue.spans()["last"][names].to_numpy()
    table = pd.concat([table[~late], catalogue.objects.loc[names[late], table.columns]])
    before = catalogue.objects.reindex(table.index)
    table["change"] = np.where(before["change"].isna() | (before["change"] == "new"), "new", "updated")
    table["merged_from"] = before["merged_from"].fillna("")
    catalogue.objects = pd.concat([catalogue.objects.drop(names, errors="ignore"), table])


def _finish(
    chunk: tuple[Groups, Track, pd.DataFrame], stations: pd.DataFrame, model: str, informed: bool
) -> tuple[pd.DataFrame, Floats]:
    (runs, _, fit), tracks, points = chunk
    dynamics = search_dynamics(model)
    if informed:
        model = analytic(model)
    else:
        fit = refit_at(fit, runs, tracks, tracks.epoch[runs.lasts], dynamics)
    final = report(fit, runs, tracks, runs.lasts, model)
    residuals = residuals_from(states_at_tracks(final, runs, model), observe(points, stations), dynamics.oblateness)
    residuals[points["range_rate_km_s"].isna().to_numpy(), 3] = np.nan
    return final.table.assign(dof=freedom(runs.sizes + informed)), residuals


def enter_candidates(batch: Batch, pairs: Groups) -> None:
    """Add each track's likeliest pairs to the candidates, and drop those that are no longer open."""
    catalogue, numbers = batch.catalogue, batch.numbers
    rank = rank_within(pairs.members, -pairs.fit.log_odds[pairs.runs.owner]).reshape(-1, 2)
    pairs = pairs.select((rank.min(axis=1) < _CANDIDATES_PER_TRACK) & (pairs.fit.log_odds > _CREDIBLE_ODDS))
    log_odds = pairs.fit.log_odds[pairs.runs.owner]
    best = np.full(len(numbers), -np.inf)
    np.maximum.at(best, pairs.members, log_odds)
    serious = log_odds > best[pairs.members] - _RIVAL_ODDS
    alone = serious & (np.bincount(pairs.members[serious], minlength=len(numbers))[pairs.members] == 1)

    ends = pairs.members.reshape(-1, 2)
    names = catalogue.tracks["track"].array
    table = pd.DataFrame({"track_1": names[numbers[ends[:, 0]]], "track_2": names[numbers[ends[:, 1]]]})
    table["status"] = pd.array(np.where(alone.reshape(-1, 2).all(axis=1), "unconfirmed", "ambiguous"), dtype="str")
    orbits = fit_columns(
        pairs.fit, pairs.sizes, take(batch.tracks.tracks, ends[:, 0]), batch.dynamics, analytic(batch.model)
    )
    table = pd.concat([table, orbits], axis=1).iloc[np.argsort(-pairs.fit.log_odds, kind="stable")]
    table = pd.concat([table, catalogue.candidates]).drop_duplicates(["track_1", "track_2"])
    free = names[catalogue.tracks["object"] == ""]
    catalogue.candidates = table[table["track_1"].isin(free) & table["track_2"].isin(free)]
