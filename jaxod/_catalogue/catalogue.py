"""A catalogue while it is being brought up to date."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from jaxod._arcs.columns import no_orbits
from jaxod._association.resolution import FEWEST_PASSES
from jaxod._calibration.radars import as_stated, carried_on
from jaxod._catalogue.splicing import Names, spliced
from jaxod._catalogue.tallies import Tallies
from jaxod._columns import (
    CALIBRATION_COLUMNS,
    EJECTION_COLUMNS,
    REENTRY_TIMES,
    REENTRY_TURNS,
    RESIDUAL_COLUMNS,
    WEIGHT_COLUMNS,
    with_sigmas,
)
from jaxod._dataframes import among, numbers_in, optional_text
from jaxod._designations import own_number
from jaxod._dynamics.density import DensityCorrection
from jaxod._estimation.model import Model, NoiseScales
from jaxod._estimation.trajectory import Trajectories
from jaxod._measurements import time
from jaxod._measurements.passes import mean_instants, track_runs
from jaxod._measurements.station_errors import coefficients_of
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs
from jaxod._results.restoring import trajectories_of
from jaxod._results.views import declared, density_of
from jaxod._tables import Linkage, Observations, no_breakups, no_clusters, no_manoeuvres, no_variations
from jaxod._tracks.correction import KnownErrors

RESIDUAL_UNITS = np.array([1e3, np.degrees(1), np.degrees(1), 1e3])
LOOSE = ["unlinked", "candidate", "ambiguous", "rejected"]  # the statuses of tracks that may yet find an object
OWN_NAME = re.compile(r"J(\d{5,})")
# What an object's row holds besides its orbit, until something is known.
BLANK_OBJECT = {"change": "", "merged_from": "", "gravity_degree": np.nan, "sunlight_m2_kg": np.nan, "thrust_m_s2": 0.0}
BLANK_OBJECT |= dict.fromkeys(REENTRY_TIMES, "") | dict.fromkeys(REENTRY_TURNS, np.nan)
BLANK_OBJECT |= {"breakup": "", **dict.fromkeys([*EJECTION_COLUMNS, "catalogue_number"], np.nan)}


@dataclass
class Catalogue:
    """The state that an update changes. Tracks are numbered in the order of the observations' points."""

    model: Model  # as it was declared
    observations: Observations
    stations: pd.DataFrame
    runs: Runs
    tracks: pd.DataFrame  # as `Linkage.tracks`; the status of a track that has not been looked at is empty
    epoch: Floats
    trajectories: Trajectories  # their members are tracks' numbers, or -1
    names: Names  # of those
    objects: pd.DataFrame  # by name: the view of its trajectory, `change` and `merged_from`
    candidates: pd.DataFrame
    residuals: Floats  # of each point, in km, s and rad
    calibration: Floats  # what the radar's errors, beyond the stated ones, took out of those
    used: Flags
    weights: Floats  # of each point, in its object's current fit
    radars: pd.DataFrame
    variations: pd.DataFrame = field(default_factory=no_variations)
    density: DensityCorrection | None = None
    manoeuvres: pd.DataFrame = field(default_factory=no_manoeuvres)
    breakups: pd.DataFrame = field(default_factory=no_breakups)
    clusters: pd.DataFrame = field(default_factory=no_clusters)
    warnings: list[str] = field(default_factory=list)
    elsewhere: Tallies = field(default_factory=Tallies.none)  # of the rows that are not at hand
    highest_name: int = 0

    @classmethod
    def start(cls, observations: Observations, stations: pd.DataFrame, model: Model) -> "Catalogue":
        """A catalogue in which no track has been looked at yet."""
        points = observations.points
        runs = track_runs(points)
        instants = mean_instants(runs, points["tai_ns"].to_numpy())
        heads = points.iloc[runs.starts].reset_index(drop=True)
        tracks = heads[["track"]].assign(object="", status="", station=heads["station"], label=heads["label"])
        tracks = tracks.assign(
            epoch=pd.array(time.to_iso(instants), dtype="str"), points=runs.sizes, reason="", cluster=""
        )
        own = dict.fromkeys(with_sigmas(name for _, name in declared(model.forces)), np.nan)
        objects = no_orbits().assign(**BLANK_OBJECT, **own).set_axis(pd.Index([], dtype="str", name="object"))
        candidates = pd.concat(
            [pd.DataFrame(columns=["track_1", "track_2", "status"], dtype="str"), no_orbits()], axis=1
        )
        epoch, radars = time.to_seconds(instants), as_stated(stations, points, model.errors)
        fitted = Trajectories.none(model.forces, model.errors), np.zeros(0, object), objects, candidates
        residuals, calibration, weights = np.full((3, len(points), 4), np.nan)
        of_points = residuals, calibration, np.ones(len(points), bool), weights
        return cls(model, observations, stations, runs, tracks, epoch, *fitted, *of_points, radars)

    def recall(self, earlier: Linkage, reopened: Collection[str]) -> None:
        """Take over what an earlier run found. Its `reopened` tracks keep their objects, but are looked at again."""
        names = self.tracks["track"]
        before = earlier.tracks.query("points > 0").set_index("track").reindex(names).reset_index()
        self.tracks["object"] = before["object"].fillna("")
        self.tracks["status"] = before["status"].mask(names.isin(reopened)).fillna("")
        for name in "reason", "cluster":
            self.tracks[name] = optional_text(before, name)
        absent = {name: BLANK_OBJECT.get(name, np.nan) for name in self.objects if name not in earlier.objects}
        self.objects = earlier.objects.assign(**absent).set_index("object")[self.objects.columns]
        self.objects = self.objects.astype({"catalogue_number": float})
        self.radars, same = carried_on(self.radars, earlier.radars, self.model.errors)
        self.density = density_of(earlier.air)
        variations = earlier.radar_variations
        self.variations = variations[variations["station"].isin(self.radars["station"][same])]
        self.manoeuvres, self.breakups, self.clusters = earlier.manoeuvres, earlier.breakups, earlier.clusters
        stored = trajectories_of(
            earlier.objects, replace(self.model, density=self.density or self.model.density), earlier
        )
        numbers = np.append(pd.Index(names).get_indexer(earlier.tracks["track"]), -1)
        self.splice(stored._replace(members=numbers[stored.members]), earlier.objects["object"].to_numpy(object))
        self.objects["change"] = self.objects["change"].replace({"new": "unchanged", "updated": "unchanged"})
        self.candidates, self.elsewhere = earlier.candidates, Tallies.beyond(earlier)
        taken = " ".join([*self.objects.index, *self.objects["merged_from"]]).split()
        self.highest_name = max([earlier.highest_name, *(int(own[1]) for own in map(OWN_NAME.fullmatch, taken) if own)])
        residuals = earlier.residuals[settled := ~earlier.residuals["track"].isin(reopened).to_numpy()]
        rows = self.runs.select(pd.Index(names).get_indexer(residuals["track"].drop_duplicates()))[1]
        self.residuals[rows] = residuals[RESIDUAL_COLUMNS].to_numpy(float) / RESIDUAL_UNITS
        self.used[rows] = residuals["used"].to_numpy(bool)
        if len(earlier.weights) == len(earlier.residuals):
            self.weights[rows] = numbers_in(earlier.weights, WEIGHT_COLUMNS)[settled]
            calibration = earlier.weights.reindex(columns=CALIBRATION_COLUMNS).to_numpy(float)
            self.calibration[rows] = calibration[settled] / RESIDUAL_UNITS

    def splice(self, every: Trajectories, names: Names) -> None:
        """Take these trajectories for the catalogue's. Of several under one name, that of the latest epoch is kept."""
        self.trajectories, self.names = spliced(every, names, every.fits.estimate.epoch, self.owners)

    @property
    def owners(self) -> Names:
        """The object of each track."""
        return self.tracks["object"].to_numpy(object)

    @property
    def fitted(self) -> Flags:
        """The tracks that have an object, and are not merely tagged with it."""
        return (self.tracks["object"] != "").to_numpy() & (self.runs.sum(1 * self.used) > 0)

    @property
    def known_errors(self) -> KnownErrors:
        return KnownErrors(self.model.errors, coefficients_of(self.radars, self.model.errors, self.variations))

    @property
    def scales(self) -> NoiseScales | None:
        """Those of the latest fit under a density correction. A row that was edited has no χ², and is no fit."""
        fits = self.trajectories.fits
        if self.density is None or not len(rows := np.flatnonzero(np.isfinite(fits.chi2 + sum(fits.estimate.scales)))):
            return None
        return NoiseScales(*(float(scale[rows[fits.estimate.epoch[rows].argmax()]]) for scale in fits.estimate.scales))

    def spans(self) -> pd.DataFrame:
        """By object, the epochs of its `first` and `last` tracks, and their `count`."""
        own = pd.Series(self.epoch).groupby(self.tracks["object"]).agg(first="min", last="max", count="size")
        if not len(rest := self.elsewhere.objects):
            return own
        first, last = (time.seconds_of(rest[end].fillna("")) for end in ("first_epoch", "epoch"))
        rest = pd.DataFrame({"first": first, "last": np.where(np.isinf(last), -np.inf, last), "count": rest["tracks"]})
        return pd.concat([own, rest]).groupby(level=0).agg({"first": "min", "last": "max", "count": "sum"})

    def numbers(self) -> pd.Series:
        """Each object's catalogue number: the one that its name is, or else any that it has gained."""
        own = pd.Series([own_number(name) for name in self.objects.index], self.objects.index, "Int64")
        return own.fillna(self.objects["catalogue_number"].astype("Int64"))

    def sparse_objects(self) -> pd.Index:
        """Those that have too few tracks at hand to be fitted without their stored orbits."""
        counts = self.tracks["object"][self.fitted].value_counts()
        return self.objects.index[counts.reindex(self.objects.index) < FEWEST_PASSES]

    def points_of(self, tracks: Indices) -> tuple[pd.DataFrame, Indices]:
        """The points of some tracks, in their order, and the rows that these have."""
        rows = self.runs.select(tracks)[1]
        return self.observations.points.iloc[rows], rows

    def fresh_names(self, count: int) -> list[str]:
        """Names that no object has, or has had."""
        self.highest_name += count
        return [f"J{number + 1:05}" for number in range(self.highest_name - count, self.highest_name)]

    def merge(self, absorbed: list[str], survivors: list[str]) -> None:
        """Hand the tracks of each absorbed object to its survivor."""
        if not absorbed:
            return
        objects = self.objects.copy()
        for name, survivor in zip(absorbed, survivors, strict=True):
            both = objects.loc[[survivor, name]]
            if both["epoch"][name] > both["epoch"][survivor]:
                objects.loc[survivor] = both.loc[name]
            origin = ["breakup", *EJECTION_COLUMNS]
            objects.loc[survivor, origin] = both.loc[survivor if both["breakup"][survivor] else name, origin]
            objects.loc[survivor, "catalogue_number"] = both["catalogue_number"].bfill().iloc[0]
            objects.loc[survivor, "merged_from"] = " ".join(f" {name} ".join(both["merged_from"]).split())
        self.objects = objects.drop(absorbed)
        heirs = dict(zip(absorbed, survivors, strict=True))
        self.elsewhere = self.elsewhere.merged(heirs)

        def inherited(names: pd.Series) -> pd.Series:
            return names.map(heirs).astype("str").fillna(names)

        self.tracks["object"] = inherited(self.tracks["object"])
        self.manoeuvres = self.manoeuvres.assign(object=inherited(self.manoeuvres["object"]))
        self.breakups = self.breakups.assign(parent=inherited(self.breakups["parent"]))
        self.splice(self.trajectories, inherited(pd.Series(self.names, dtype="str")).to_numpy(object))

    def forget(self, names: Names) -> None:
        """Drop new objects that have given up all their tracks."""
        if len(names):
            self.objects = self.objects.drop(np.unique(names))
            kept = ~among(self.names, names)
            self.trajectories, self.names = self.trajectories.select(kept), self.names[kept]
