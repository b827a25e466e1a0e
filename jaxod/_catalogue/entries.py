"""Write groups of tracks into a catalogue, as objects and as candidates."""

import numpy as np
import pandas as pd

from jaxod._arcs.columns import fit_columns
from jaxod._arcs.final import refit_at, report, states_at_tracks
from jaxod._arcs.force_model import ForceModel
from jaxod._association.groups import Groups
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import BLANK_OBJECT, Names
from jaxod._catalogue.manoeuvres import enter_manoeuvres
from jaxod._estimation.forecast import reentries
from jaxod._estimation.legs import osculating
from jaxod._estimation.model import Surroundings
from jaxod._estimation.tables import force_columns, node_columns, orbit_columns
from jaxod._linking.objects import Objects
from jaxod._measurements.passes import observe
from jaxod._measurements.time import texts
from jaxod._numerics.ragged import Flags, Floats, rank_within, slices, take
from jaxod._tables import EJECTION_COLUMNS
from jaxod._tracks.arcs import residuals_from
from jaxod._tracks.track import Track, ranks

_CHUNK = 1024
_LASTING = ["merged_from", "breakup", *EJECTION_COLUMNS]  # a new fit leaves these as they are
_CANDIDATES_PER_TRACK = 3
_CREDIBLE_ODDS = -12.0
_RIVAL_ODDS = 3.0  # a pairing this much less likely than another is no rival to it


def enter_chains(batch: Batch, objects: Objects, names: Names, around: Surroundings) -> None:
    """Give the named objects these tracks, and the orbits and manoeuvres of their final fits."""
    if not len(names):
        return
    catalogue, (runs, members, nodes, ends) = batch.catalogue, objects
    states = osculating(nodes.reference.elements + nodes.wobble, nodes.reference.sense)
    parts = slices(len(members), 16 * _CHUNK)
    chunks = [(states[part], catalogue.points_of(batch.numbers[members[part]])[0]) for part in parts]
    residuals = np.concatenate(batch.workers.map("Fitting orbits", _residuals, chunks, catalogue.radars))
    table = orbit_columns(runs, nodes, ends)
    table["reentry"] = texts(reentries(objects.starts(runs.lasts, around.unrest), around.air))
    current = _enter(batch, objects, names, table, residuals)

    forces = force_columns(nodes.reference.sense[runs.lasts], ends, around.unrest)
    forces = forces.assign(object=pd.array(names, dtype="str"), epoch=table["epoch"])[current]
    catalogue.forces = pd.concat([catalogue.forces, forces]).drop_duplicates("object", keep="last")
    own = node_columns(nodes).assign(track=catalogue.tracks["track"].array[batch.numbers[members]])
    catalogue.nodes = pd.concat([catalogue.nodes, own]).drop_duplicates("track", keep="last")
    enter_manoeuvres(catalogue, objects, names)


def _residuals(chunk: tuple[Floats, pd.DataFrame], radars: pd.DataFrame) -> Floats:
    return residuals_from(chunk[0], observe(chunk[1], radars), 1.0)


def enter_arcs(batch: Batch, groups: Groups, names: Names, *, informed: bool = False) -> None:
    """The same for objects that are fitted as one arc.

    `informed` fits rest on a prior as well as on the tracks, and are taken as they are.
    """
    if not len(names):
        return
    catalogue = batch.catalogue
    chunks = [
        (part, take(batch.tracks.tracks, part.members), catalogue.points_of(batch.numbers[part.members])[0])
        for part in groups.chunks(_CHUNK)
    ]
    finished = batch.workers.map("Fitting orbits", _finish, chunks, catalogue.radars, batch.model, informed)
    tables, residuals = zip(*finished, strict=True)
    _enter(batch, groups, names, pd.concat(tables), np.concatenate(residuals))
    refitted = catalogue.tracks["track"].array[batch.numbers[groups.members]]
    catalogue.nodes = catalogue.nodes[~catalogue.nodes["track"].isin(refitted)]


def _finish(
    chunk: tuple[Groups, Track, pd.DataFrame], stations: pd.DataFrame, model: ForceModel, informed: bool
) -> tuple[pd.DataFrame, Floats]:
    (runs, _, fit), tracks, points = chunk
    dynamics = model.search
    if informed:
        model = model.analytic
    else:
        fit = refit_at(fit, runs, tracks, tracks.epoch[runs.lasts], dynamics)
    final = report(fit, runs, tracks, runs.lasts, model)
    residuals = residuals_from(states_at_tracks(final, runs, model), observe(points, stations), dynamics.oblateness)
    return final.table.assign(dof=runs.sum(ranks(tracks)) - 6 * (not informed)), residuals


def _enter(batch: Batch, groups: Groups | Objects, names: Names, table: pd.DataFrame, residuals: Floats) -> Flags:
    """Returns whether each row of the `table` became its object's orbit."""
    catalogue, members = batch.catalogue, batch.numbers[groups.members]
    catalogue.tracks.loc[members, "object"] = names[groups.runs.owner]
    catalogue.tracks.loc[members, "status"] = "linked"
    catalogue.residuals[catalogue.runs.select(members)[1]] = residuals
    table = table.assign(**{name: blank for name, blank in BLANK_OBJECT.items() if name not in table})
    table = table.set_axis(pd.Index(names, dtype="str", name="object"))[catalogue.objects.columns]
    # Tracks that come late do not displace the orbit at an object's latest track.
    late = catalogue.epoch[members[groups.runs.lasts]] < catalogue.spans()["last"][names].to_numpy()
    table = pd.concat([table[~late], catalogue.objects.loc[names[late]]])
    before = catalogue.objects.reindex(table.index)
    table["change"] = np.where(before["change"].isna() | (before["change"] == "new"), "new", "updated")
    table[_LASTING] = before[_LASTING].fillna({name: BLANK_OBJECT[name] for name in _LASTING})
    catalogue.objects = pd.concat([catalogue.objects.drop(names, errors="ignore"), table])
    return ~late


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
        pairs.fit, pairs.sizes, take(batch.tracks.tracks, ends[:, 0]), batch.dynamics, batch.model.analytic
    )
    table = pd.concat([table, orbits], axis=1).iloc[np.argsort(-pairs.fit.log_odds, kind="stable")]
    table = pd.concat([table, catalogue.candidates]).drop_duplicates(["track_1", "track_2"])
    free = names[catalogue.tracks["object"] == ""]
    catalogue.candidates = table[table["track_1"].isin(free) & table["track_2"].isin(free)]
