"""Tag spoilt tracks with their objects. They take no part in any fit, and no longer begin objects of their own."""

import numpy as np
import pandas as pd

from jaxod._association.groups import SAME_PASS
from jaxod._association.growth import HORIZON
from jaxod._association.resolution import SURE_PASSES, clear_winners
from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue, Names
from jaxod._dataframes import among
from jaxod._estimation.forecast import Forecast
from jaxod._estimation.measurements import Points
from jaxod._estimation.model import Model
from jaxod._linking.beam_matches import beam_matches
from jaxod._measurements.passes import are_placed, observe
from jaxod._numerics.ragged import Flags, Floats, Indices
from jaxod._settings import clear_lead
from jaxod._tracks.outliers import FEWEST_POINTS

_UNEXPLAINED = ["unlinked", "candidate", "rejected", "poor_fit"]


def tag_spoilt_tracks(batch: Batch, model: Model) -> None:
    """Tag among the unexplained tracks near the batch's, and those of new objects that are too small to be sure."""
    catalogue, tracks = batch.catalogue, batch.catalogue.tracks
    share = _spoilt_share(catalogue)
    if not (prone := share > model.settings.outlier_probability).any():
        return
    objects, counts = catalogue.objects, tracks["object"].value_counts()
    small = objects.index[counts.reindex(objects.index) < SURE_PASSES]
    doubtful = small[objects["change"][small] == "new"]
    timely = (catalogue.epoch > batch.tracks.epoch[batch.new][0] - HORIZON) & (catalogue.epoch < batch.tracks.epoch[-1])
    unexplained = tracks["status"].isin(_UNEXPLAINED) | tracks["object"].isin(doubtful)
    numbers = np.flatnonzero(unexplained & timely & prone & (tracks["cluster"] == "") & _can_be_placed(catalogue))
    # Where objects fly close together, the beam does not tell them apart.
    crowded = [*objects.index[objects["breakup"] != ""], *tracks["object"][tracks["cluster"] != ""].unique()]
    hosts = np.flatnonzero(~among(catalogue.names, np.array([*small, *crowded], object)))
    if not len(numbers) or not len(hosts):
        return

    table, radars = catalogue.points_of(numbers)[0], catalogue.radars
    passes = observe(table, radars)
    points = Points.of(table, radars, np.zeros((len(table), 4)))
    forecast = Forecast(catalogue.trajectories.select(hosts), model.forces, model.density)
    found = beam_matches(passes, points, forecast, model)
    track, name = numbers[found.track], catalogue.names[hosts][found.object]
    log_odds = found.log_likelihood + np.log(share[track])
    tagged = (log_odds > clear_lead(model.settings)) & clear_winners(track, log_odds, model.settings)
    tagged &= ~_seen_in_that_pass(catalogue, name, track)
    # An object dissolves only if another explains all of it.
    owner = catalogue.owners[track]
    explained = pd.Series(tagged).groupby([owner, name]).transform("sum") == counts.reindex(owner).to_numpy()
    tagged &= (owner == "") | explained.to_numpy()

    rows = catalogue.runs.select(track[tagged])[1]
    catalogue.residuals[rows], catalogue.used[rows] = found.residuals[found.runs.select(tagged)[1]], False
    catalogue.weights[rows] = np.nan
    tracks.loc[track[tagged], "object"], tracks.loc[track[tagged], "status"] = name[tagged], "linked"
    catalogue.forget(owner[tagged & (owner != "")])


def _spoilt_share(catalogue: Catalogue) -> Floats:
    """For each track, the share of its station's that have fitted no arc, or not their object."""
    tracks, (_, members, nodes, _) = catalogue.tracks, catalogue.trajectories
    spoilt = (tracks["status"] == "poor_fit") | ((tracks["status"] == "linked") & ~catalogue.fitted)
    spoilt[members[nodes.assumed.outlier & (members >= 0)]] = True
    return spoilt.where(tracks["status"] != "").astype(float).groupby(tracks["station"]).transform("mean").to_numpy()


def _can_be_placed(catalogue: Catalogue) -> Flags:
    """The tracks whose points all have a range and angles from one antenna."""
    points, runs = catalogue.observations.points, catalogue.runs
    return runs.reduce(np.logical_and, are_placed(points)) & (runs.sizes >= FEWEST_POINTS)


def _seen_in_that_pass(catalogue: Catalogue, names: Names, numbers: Indices) -> Flags:
    """Whether each object has a track of its own from the pass of this one, which is then a neighbour's."""
    own = catalogue.tracks[["object", "station"]].assign(epoch=catalogue.epoch)
    asked = own.iloc[numbers].assign(object=pd.array(names, "str"), place=np.arange(len(numbers)))
    both = asked.merge(own[catalogue.fitted], on=["object", "station"])
    return np.isin(asked["place"], both["place"][np.abs(both["epoch_x"] - both["epoch_y"]) < SAME_PASS])
