"""The tracks that one step of an update works on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxod._arcs.orbit import Dynamics
from jaxod._arcs.track_set import TrackSet, compress, weights_of
from jaxod._association.cadence import LONGEST_SILENCE, longest_silence
from jaxod._association.growth import HORIZON
from jaxod._association.resolution import FEWEST_PASSES
from jaxod._association.seeds import Tried
from jaxod._calibration.radars import cautious, with_radars
from jaxod._catalogue.catalogue import LOOSE, Catalogue, Names
from jaxod._dynamics.constants import DAY
from jaxod._estimation.earlier_fit import EarlierFit
from jaxod._estimation.measurements import Points
from jaxod._estimation.problem import Evidence
from jaxod._estimation.trajectory import KnownOrbits
from jaxod._linking.fitter import Fitter
from jaxod._measurements.noise import sigmas_of
from jaxod._numerics.ragged import Flags, Floats, Indices, take
from jaxod._numerics.status import Status, words
from jaxod._numerics.workers import Workers
from jaxod._plots.lone import may_seed

LONGEST_MEMORY = LONGEST_SILENCE  # no loose track that is further from the new ones is recalled
_LEAST_MEMORY = 4 * DAY  # of loose tracks
FITTED_SPAN = 2 * DAY  # with the new tracks; drag and omitted gravity leave little worth in older ones
_RAREST = 0.99  # the quantile of the objects that sets the memory; one odd object is not to set it for all
FEWEST_RECALLED = 6  # tracks of a rarely seen object


@dataclass(frozen=True)
class Batch:
    """New tracks, with the earlier ones that bear on them: usable ones only, in order of time."""

    catalogue: Catalogue
    tracks: TrackSet
    numbers: Indices  # in the catalogue
    new: Flags
    weights: Floats  # of the measurements of those tracks' points
    workers: Workers

    @classmethod
    def load(cls, catalogue: Catalogue, new: Indices, workers: Workers, allowance: Floats | None = None) -> "Batch":
        """Compress the tracks, and give the new ones their first status. `allowance` is as for `fit_tracks`."""
        numbers = np.union1d(new, _recalled(catalogue, catalogue.epoch[new].min(), catalogue.epoch[new].max()))
        (points, rows), radars, model = catalogue.points_of(numbers), catalogue.radars, catalogue.model
        known = catalogue.known_errors
        options = model.dynamics.search, workers, allowance, model.settings, known
        tracks, weights = compress(points, cautious(radars), *options)
        better = radars["station"][(sigmas_of(cautious(radars)) > sigmas_of(radars)).any(axis=1)]
        if (own := points["station"].isin(better).to_numpy()).any():
            weights[own] = weights_of(points[own], radars, known, model.dynamics.search, workers)
        catalogue.used[rows] = weights.any(axis=1)
        catalogue.tracks.loc[numbers, "reason"] = ""
        is_new, usable = np.isin(numbers, new), tracks.status == Status.OK
        catalogue.tracks.loc[numbers[is_new & ~usable], "object"] = ""
        linked = catalogue.owners[numbers] != ""
        status = np.select([linked, usable], ["linked", "unlinked"], words(tracks.status))
        catalogue.tracks.loc[numbers[is_new], "status"] = status[is_new]
        tracks = tracks._replace(may_seed=_may_seed(catalogue, numbers, is_new, tracks))
        order = np.lexsort((tracks.tracks.coordinates[:, 0], tracks.epoch))
        order = order[usable[order]]
        weights = weights[catalogue.runs.select(numbers)[0].select(order)[1]]
        return cls(catalogue, take(tracks, order), numbers[order], is_new[order], weights, workers)

    def fitter(self) -> Fitter:
        """A `Fitter` of these tracks, with the radars and the density as the catalogue now has them."""
        model, radars = self.catalogue.model, self.catalogue.radars
        points = Points.of(self.catalogue.points_of(self.numbers)[0], radars, self.weights)
        model = with_radars(
            replace(model, density=self.catalogue.density or model.density), radars, points, self.catalogue.variations
        )
        node, stored = self.nodes, self.catalogue.trajectories
        earlier = EarlierFit.of(stored, node) if model.has_manoeuvres and (node >= 0).any() else None
        return Fitter(self.tracks, Evidence(points, KnownOrbits.blank(0, model.forces), earlier), model, self.workers)

    def note_used(self, fitter: Fitter) -> None:
        """Tell the catalogue which points still have weight."""
        self.catalogue.used[self.catalogue.runs.select(self.numbers)[1]] = fitter.evidence.points.weights.any(axis=1)

    @property
    def dynamics(self) -> Dynamics:
        return self.catalogue.model.dynamics.search

    @property
    def nodes(self) -> Indices:
        """The place of each track among the nodes of the catalogue's trajectories, or -1."""
        members, node = self.catalogue.trajectories.members, np.full(len(self.catalogue.epoch) + 1, -1)
        node[members] = np.arange(len(members))
        return node[self.numbers]

    @property
    def owners(self) -> Names:
        return self.catalogue.owners[self.numbers]

    @property
    def tried(self) -> Tried:
        """The tracks that earlier searches left loose, and the candidates among them."""
        loose, names = ~self.new & (self.owners == ""), pd.Index(self.catalogue.tracks["track"].iloc[self.numbers])
        pairs = np.column_stack([names.get_indexer(self.catalogue.candidates[end]) for end in ("track_1", "track_2")])
        return Tried(loose, np.sort(pairs[((pairs >= 0) & loose[pairs]).all(axis=1)], axis=1))


def _longest_wait(catalogue: Catalogue) -> float:
    """How long loose tracks are recalled: as long as the catalogue's rarest objects may go unseen."""
    first, last, count = catalogue.spans().drop("", errors="ignore").to_numpy(float).T
    silences = longest_silence(last - first, count)[count >= FEWEST_PASSES]
    return max(float(np.quantile(silences, _RAREST)), _LEAST_MEMORY) if len(silences) else LONGEST_MEMORY


def _may_seed(catalogue: Catalogue, numbers: Indices, is_new: Flags, tracks: TrackSet) -> Flags:
    """Whether each track may begin an object. A radar that names its tracks is taken at its word that they are real."""
    bare = catalogue.tracks["station"].iloc[numbers].isin(catalogue.observations.false_plots["station"]).to_numpy()
    named = np.isin(tracks.station, tracks.station[is_new & ~bare])
    return named | may_seed(catalogue.runs.sizes[numbers], tracks.station, tracks.epoch)


def _recalled(catalogue: Catalogue, first: float, last: float) -> Indices:
    """The earlier tracks that bear on new ones between these times."""
    tracks, epoch, memory = catalogue.tracks, pd.Series(catalogue.epoch), _longest_wait(catalogue)
    free = tracks["status"].isin(LOOSE)
    fittable = catalogue.fitted & ~tracks["object"].isin(catalogue.sparse_objects())
    away = np.maximum(first - epoch, epoch - last).clip(lower=0)
    of_object, horizon = away.groupby(tracks["object"]), max(HORIZON, memory)
    nearest = of_object.transform("min")
    needed = (of_object.rank(method="first") <= FEWEST_RECALLED) & (away < nearest + horizon)
    span = max(FITTED_SPAN - (last - first), FITTED_SPAN / 2)
    recent = fittable & (nearest < horizon) & (needed | (away < nearest + span))
    return np.flatnonzero(recent | (free & (away < memory)))
