"""The path of each orbit in a table, and its uncertainty, under the forces that it was fitted with."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxod._arcs.columns import cartesian_all, orbits_of, states_of
from jaxod._arcs.force_model import ForceModel
from jaxod._arcs.orbit import KEPLER, ZONAL, Dynamics, states_at
from jaxod._arcs.propagation import propagate
from jaxod._calibration.air import air_of
from jaxod._dynamics.air import Air
from jaxod._dynamics.forces import Craft
from jaxod._estimation.forecast import Start, covariances_from, states_from
from jaxod._estimation.legs import mean_elements, size_and_speed
from jaxod._estimation.tables import moved_to_nodes, starts_of
from jaxod._forecasts.arcs import carried_all
from jaxod._measurements import frames, time
from jaxod._measurements.time import seconds_of
from jaxod._numerics.ragged import Flags, Floats, Indices, concatenate, take
from jaxod._tables import DIRECTIONS, Linkage, no_forces, no_manoeuvres, no_nodes


@dataclass(frozen=True)
class Forecast:
    """What a result knows besides its rows of orbits. Its methods take such rows, and times in TAI seconds."""

    air: Air = field(default_factory=Air.mean)
    forces: pd.DataFrame = field(default_factory=no_forces)
    nodes: pd.DataFrame = field(default_factory=no_nodes)  # with the `object` and the `epoch` of each track
    manoeuvres: pd.DataFrame = field(default_factory=no_manoeuvres)
    middles: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))  # of each object's tracks

    @classmethod
    def of(cls, linkage: Linkage) -> "Forecast":
        linked = linkage.tracks.loc[linkage.tracks["object"] != "", ["track", "object", "epoch"]]
        linked = linked.assign(epoch=seconds_of(linked["epoch"]))
        middles = linked.groupby("object")["epoch"].agg(["min", "max"]).mean(axis=1)
        nodes = linkage.nodes.merge(linked, on="track")
        return cls(air_of(linkage.air) or Air.mean(), linkage.forces, nodes, linkage.manoeuvres, middles)

    def states(self, orbits: pd.DataFrame, which: Indices, times: Floats) -> Floats:
        """The state of row `which[k]` at `times[k]`, in the intermediate frame. NaN after re-entry."""
        epoch, start = states_of(orbits)
        states, words = np.full((len(which), 6), np.nan), orbits["dynamics"].to_numpy()
        if (rows := _is_current(orbits)[which]).any():
            start_of, lanes = self._starts(orbits, which[rows], times[rows])
            states[rows] = states_from(start_of, self.air, lanes, times[rows])
        if (rows := ((words == ForceModel.FULL) & ~_is_current(orbits))[which]).any():
            craft = Craft(orbits["drag_m2_kg"].to_numpy(float))
            states[rows] = propagate(epoch, start, craft, which[rows], times[rows], to_degree_12=True)
        for model in ForceModel.KEPLER, ForceModel.J2:
            if (rows := (words == model)[which]).any():
                each, none = take(orbits_of(orbits, model.arc), which[rows]), np.zeros((rows.sum(), 6))
                states[rows] = states_at(each.parameters, each.sense, times[rows] - each.epoch, none, model.arc)
        return states

    def hop(self, orbits: pd.DataFrame, which: Indices, since: Floats, states: Floats, times: Floats) -> Floats:
        """`states`, for rows whose states a little earlier or later are known. A numerical orbit goes on from those."""
        ends, current = np.empty(states.shape), _is_current(orbits)[which]
        ends[~current] = self.states(orbits, which[~current], times[~current]) if not current.all() else 0.0
        if current.any():
            start, lanes = self._starts(orbits, which[current], since[current])
            start = take(start, lanes)._replace(epoch=since[current], state=states[current])
            ends[current] = states_from(start, self.air, np.arange(len(lanes)), times[current])
        return ends

    def spread(
        self, orbits: pd.DataFrame, which: Indices, times: Floats, states: Floats
    ) -> tuple[Floats, Floats, Floats, Dynamics]:
        """Given those states: their mean elements, sense and covariance, and the dynamics that those belong to."""
        words, count = orbits["dynamics"].to_numpy(), len(which)
        elements, sense, covariance = np.full((count, 6), np.nan), np.ones(count), np.full((count, 6, 6), np.nan)
        chained = self._forces(orbits)["epoch"].notna().to_numpy() & _is_current(orbits)
        if (rows := chained[which]).any():
            start, lanes = self._starts(orbits, which[rows], times[rows])
            sense[rows], elements[rows] = start.sense[lanes], mean_elements(states[rows], start.sense[lanes])
            covariance[rows] = covariances_from(start, self.air, lanes, times[rows])
            covariance[rows] += self._burn_doubt(orbits, which[rows], times[rows], elements[rows])
        for model in ForceModel:
            if (rows := ((words == model) & ~chained)[which]).any():
                each = take(orbits_of(orbits, model.arc), which[rows])
                middle = orbits["middle"] if "middle" in orbits else orbits["object"].map(self.middles)
                middle = middle.to_numpy(float)[which[rows]]
                there = carried_all(each, np.where(np.isnan(middle), each.epoch, middle), times[rows], model.arc)
                sense[rows], (elements[rows], covariance[rows]) = each.sense, there
                if model is ForceModel.FULL:
                    elements[rows] = mean_elements(states[rows], each.sense)
        return (
            elements,
            sense,
            covariance,
            Dynamics(*np.where((words == ForceModel.KEPLER)[which, None], KEPLER, ZONAL).T),
        )

    def ephemeris(self, orbits: pd.DataFrame, offsets_s: Floats) -> Floats:
        """GCRF states, of shape (rows, offsets, 6), at the same offsets from each row's epoch."""
        which, times = _grid(orbits, offsets_s)
        states = frames.rotate_states(
            frames.gcrf_to_cirs(time.from_seconds(times)).mT, self.states(orbits, which, times)
        )
        return states.reshape(len(orbits), len(offsets_s), 6)

    def covariances(self, orbits: pd.DataFrame, offsets_s: Floats) -> Floats:
        """Theirs, of shape (rows, offsets, 6, 6)."""
        which, times = _grid(orbits, offsets_s)
        covariance = cartesian_all(*self.spread(orbits, which, times, self.states(orbits, which, times)))[1]
        rotation = np.kron(np.eye(2), frames.gcrf_to_cirs(time.from_seconds(times)))
        return (rotation.mT @ covariance @ rotation).reshape(len(orbits), len(offsets_s), 6, 6)

    def _forces(self, orbits: pd.DataFrame) -> pd.DataFrame:
        """A row for each orbit; it is empty unless that came from a chain."""
        forces = self.forces.set_index("object").reindex(orbits["object"])
        return forces.where(pd.Series(forces["epoch"].to_numpy() == orbits["epoch"].to_numpy(), forces.index), axis=0)

    def _starts(self, orbits: pd.DataFrame, which: Indices, times: Floats) -> tuple[Start, Indices]:
        """Where to set out from for each time, and which of those starts serves it.

        Before its last track, an object is followed from the nearest track on the same side of any manoeuvre.
        """
        start, lanes = starts_of(orbits, self._forces(orbits)), which.copy()
        past = np.flatnonzero((times < start.epoch[which] - 1) & np.isfinite(start.unrest.gusts[which]))
        if not len(past) or not len(self.nodes):
            return start, lanes
        asked = pd.DataFrame({"object": orbits["object"].array[which[past]], "epoch": times[past], "row": past})
        nearest = pd.merge_asof(asked.sort_values("epoch"), self._territories(), on="epoch", by="object").dropna()
        pairs = np.column_stack([which[nearest["row"]], nearest["node"]]).astype(np.int64)
        pairs, lane = np.unique(pairs, axis=0, return_inverse=True)
        lanes[nearest["row"]], nodes = len(orbits) + lane.ravel(), self.nodes.iloc[pairs[:, 1]]
        return concatenate([start, moved_to_nodes(take(start, pairs[:, 0]), nodes, nodes["epoch"].to_numpy())]), lanes

    def _territories(self) -> pd.DataFrame:
        """The `epoch` from which each `node` of an `object` serves."""
        nodes = self.nodes[["object", "epoch"]].assign(node=np.arange(len(self.nodes))).sort_values("epoch")
        nodes["before"] = nodes.groupby("object")["epoch"].shift().fillna(-np.inf)
        told = self.manoeuvres
        switches = [
            told["time"].where(told["kind"] == "burn", told["earliest"]),
            told["latest"][told["kind"] != "burn"],
        ]
        switches = pd.concat(switches).loc[lambda text: text != ""]
        events = pd.DataFrame({"object": told["object"][switches.index].array, "event": seconds_of(switches)})
        nodes = pd.merge_asof(nodes, events.sort_values("event"), left_on="epoch", right_on="event", by="object")
        halfway = ((nodes["before"] + nodes["epoch"]) / 2).clip(lower=-1e12)
        has_event = (nodes["event"] > nodes["before"]) & np.isfinite(nodes["before"])
        return nodes.assign(epoch=nodes["event"].where(has_event, halfway))[["object", "epoch", "node"]].sort_values(
            "epoch"
        )

    def _burn_doubt(self, orbits: pd.DataFrame, which: Indices, times: Floats, elements: Floats) -> Floats:
        """Within a burn's window, it may or may not have happened yet. Nor is one before all tracks undone."""
        burns, variance = self.manoeuvres[self.manoeuvres["kind"] == "burn"], np.zeros((len(which), 6))
        sizes = np.nan_to_num(burns[[f"{direction}_m_s" for direction in DIRECTIONS]].to_numpy(float)) / 1e3
        windows = {name: seconds_of(burns[name]) for name in ("earliest", "latest")}
        burns = pd.DataFrame({"object": burns["object"], "size": np.linalg.norm(sizes, axis=1), **windows})
        first = self.nodes.groupby("object")["epoch"].min().reindex(burns["object"]).to_numpy(float)
        asked = pd.DataFrame({"object": orbits["object"].array[which], "time": times, "row": np.arange(len(which))})
        within = asked.merge(burns.assign(unseen=burns["earliest"] < first), on="object")
        within = within.query("(unseen or earliest < time) and time < latest")
        rows, width = within["row"].to_numpy(), (within["latest"] - within[["earliest", "time"]].min(axis=1)).to_numpy()
        kick, motion = within["size"].to_numpy() / size_and_speed(elements[rows])[1], elements[rows, 0]
        variance[rows] = (
            np.column_stack([2 * motion * kick, kick, kick, kick / 2, kick / 2, motion * kick * width]) ** 2
        )
        return variance[:, None] * np.eye(6)


def _is_current(orbits: pd.DataFrame) -> Flags:
    """Fitted under today's fuller forces, and not those to degree 12."""
    named = orbits["gravity_degree"].notna().to_numpy() if "gravity_degree" in orbits else False
    return (orbits["dynamics"] == ForceModel.FULL).to_numpy() & named


def _grid(orbits: pd.DataFrame, offsets_s: Floats) -> tuple[Indices, Floats]:
    which = np.repeat(np.arange(len(orbits)), len(offsets_s))
    return which, seconds_of(orbits["epoch"])[which] + np.tile(offsets_s, len(orbits))
