"""Write trajectories into a catalogue as objects, and pairs of tracks as candidates."""

import numpy as np
import pandas as pd

from jaxod._arcs.columns import fit_columns
from jaxod._association.groups import Groups
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import BLANK_OBJECT, Names
from jaxod._catalogue.manoeuvres import enter_manoeuvres
from jaxod._catalogue.splicing import spliced
from jaxod._columns import EJECTION_COLUMNS, STATION_COLUMNS
from jaxod._dataframes import among
from jaxod._estimation.trajectory import Trajectories
from jaxod._linking.fitter import Fitter
from jaxod._measurements.station_errors import coefficients_of
from jaxod._numerics.ragged import rank_within, take
from jaxod._results.views import orbit_columns

_LASTING = ["merged_from", "catalogue_number", "breakup", *EJECTION_COLUMNS]  # a new fit leaves these as they are
_CANDIDATES_PER_TRACK = 3
_CREDIBLE_ODDS = -12.0
_RIVAL_ODDS = 3.0  # a pairing this much less likely than another is no rival to it


def enter_objects(batch: Batch, objects: Trajectories, names: Names, fitter: Fitter) -> None:
    """Give the named objects these tracks, and the orbits and the manoeuvres of their fits."""
    if not len(names):
        return
    catalogue, model, rows = batch.catalogue, fitter.model, fitter.evidence.is_track(objects.members)
    owner, numbers = objects.runs.owner[rows], batch.numbers[objects.members[rows]]
    catalogue.tracks.loc[numbers, "object"], catalogue.tracks.loc[numbers, "status"] = names[owner], "linked"
    # Tracks that come late do not displace the orbit at an object's latest track.
    late = objects.fits.estimate.epoch < catalogue.spans()["last"][names].to_numpy()
    runs, points = catalogue.runs.select(numbers)
    stated, current = coefficients_of(catalogue.stations[STATION_COLUMNS], model.errors), ~late[owner][runs.owner]
    catalogue.residuals[points], catalogue.calibration[points] = fitter.residuals(objects, stated)
    catalogue.weights[points[current]] = fitter.evidence.points.select(objects.members[rows]).weights[current]

    table = orbit_columns(objects.fits, model.forces)
    table = table.assign(**{name: blank for name, blank in BLANK_OBJECT.items() if name not in table})
    table = table.set_axis(pd.Index(names, dtype="str", name="object"))[catalogue.objects.columns]
    table = pd.concat([table[~late], catalogue.objects.loc[names[late]]])
    before = catalogue.objects.reindex(table.index)
    table["change"] = np.where(before["change"].isna() | (before["change"] == "new"), "new", "updated")
    table[_LASTING] = before[_LASTING].fillna({name: BLANK_OBJECT[name] for name in _LASTING})
    catalogue.objects = pd.concat([catalogue.objects.drop(names, errors="ignore"), table])
    if model.has_manoeuvres:
        enter_manoeuvres(catalogue, objects, names)

    members = np.full(len(rows), -1)
    members[rows] = numbers
    every = objects._replace(members=members)
    if len(catalogue.trajectories.runs):
        every = Trajectories.join([catalogue.trajectories, every])
    merit = np.r_[catalogue.trajectories.fits.estimate.epoch, np.where(late, -np.inf, np.inf)]
    catalogue.trajectories, catalogue.names = spliced(every, np.r_[catalogue.names, names], merit, catalogue.owners)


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
        pairs.fit, pairs.sizes, take(batch.tracks.tracks, ends[:, 0]), batch.dynamics, catalogue.model.dynamics.analytic
    )
    table = pd.concat([table, orbits], axis=1).iloc[np.argsort(-pairs.fit.log_odds, kind="stable")]
    table = pd.concat([table, catalogue.candidates]).drop_duplicates(["track_1", "track_2"])
    free = names[catalogue.tracks["object"] == ""]
    catalogue.candidates = table[among(table["track_1"], free) & among(table["track_2"], free)]
