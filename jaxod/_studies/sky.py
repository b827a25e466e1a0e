"""What happens in a simulated sky: weather, manoeuvres, a breakup and a launch.

An object's life is cut at each event into stretches, and each stretch is a row of orbits with a `since` and an `until`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._arcs.columns import state_columns
from jaxod._dynamics.constants import DAY, EARTH_RADIUS
from jaxod._dynamics.density import HEIGHTS, KNOT_SPACING, DensityCorrection
from jaxod._measurements import time
from jaxod._numerics.ragged import Floats, Indices

_WEATHER_PERIODS = np.array([1.1, 2.7, 7.0]) * DAY
_STORM_RISE, _STORM_FALL = 0.15 * DAY, 0.5 * DAY
_BURN_M_S, _CLIMB_KM_A_DAY, _RELEASE_M_S = (0.1, 10.0), (1.0, 6.0), (0.5, 2.0)
_EJECTION_M_S = 40.0
_RELEASE_SPAN = 3600.0  # s

# The states of some rows of orbits, each at its own time.
States = Callable[[pd.DataFrame, Indices, Floats], Floats]


class Sky(NamedTuple):
    """As the arguments of `simulate`."""

    air_change: float = 0.0
    storm: float = 1.0
    sunlight: float = 0.0
    burners: float = 0.0
    climbers: float = 0.0
    breakup: int = 0
    launch: int = 0


def weather(sky: Sky, span: tuple[float, float], random: np.random.Generator) -> DensityCorrection:
    """A storm peaks half way through the span."""
    times = np.arange(span[0] - DAY, span[1] + 2 * DAY, KNOT_SPACING / 3)
    phases = 2 * np.pi * ((times[:, None] - span[0]) / _WEATHER_PERIODS + random.random(len(_WEATHER_PERIODS)))
    since = times - np.mean(span)
    storm = np.where(since < 0, np.exp(-((since / _STORM_RISE) ** 2)), np.exp(-np.abs(since) / _STORM_FALL))
    log_factor = sky.air_change * np.sqrt(2 / 3) * np.sin(phases).sum(axis=1) + np.log(sky.storm) * storm
    table = np.outer(log_factor, np.ones(len(HEIGHTS)))
    return DensityCorrection(times, table, 0 * table, np.ones(len(times), bool))


def with_events(
    orbits: pd.DataFrame, sky: Sky, span: tuple[float, float], states: States, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stretches, and a row for each event. The first orbit breaks up, the last launches, and others manoeuvre."""
    orbits = orbits.assign(
        since=-np.inf, until=np.inf, thrust_m_s2=0.0, sunlight_m2_kg=sky.sunlight * orbits["drag_m2_kg"]
    )
    count, stretches, events = len(orbits), [], []

    def branch(
        rows: Indices, times: Floats, kicks_m_s: Floats, kind: str, names: list[str] | None = None
    ) -> pd.DataFrame:
        """New stretches that leave these rows with kicks along, across and out."""
        state = states(orbits, rows, times)
        pole = np.cross(state[:, :3], state[:, 3:])
        axes = np.stack([state[:, 3:], pole, np.cross(state[:, 3:], pole)], axis=1)
        state[:, 3:] += np.einsum("ni,nij->nj", kicks_m_s / 1e3, axes / np.linalg.norm(axes, axis=2, keepdims=True))
        new = orbits.iloc[rows].reset_index(drop=True).assign(since=times, until=np.inf)
        new = new.assign(**state_columns(times, state, np.zeros((len(rows), 6, 6))))
        parent = "" if names is None else new["object"]
        new = new.assign(object=new["object"] if names is None else pd.array(names, dtype="str"))
        events.append(new[["object"]].assign(kind=kind, time=new["epoch"], parent=parent, along_m_s=kicks_m_s[:, 0]))
        return new[np.isfinite(state).all(axis=1)]

    def moments(size: int) -> Floats:
        return time.to_seconds(time.from_seconds(span[0] + random.uniform(0.35, 0.65, size) * (span[1] - span[0])))

    def directions(size: int) -> Floats:
        vectors = random.standard_normal((size, 3))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    others = random.permutation(np.arange(int(sky.breakup > 0), count - int(sky.launch > 0)))
    burners, climbers, _ = np.split(others, np.round(np.cumsum([sky.burners, sky.climbers]) * len(others)).astype(int))
    until = np.full(count, np.inf)
    if len(burners):
        until[burners] = moments(len(burners))
        low, high = np.log(_BURN_M_S)
        sizes = np.exp(random.uniform(low, high, len(burners))) * random.choice([-1, 1], len(burners))
        kicks = sizes[:, None] * np.column_stack([np.ones(len(burners)), random.normal(0, 0.3, (len(burners), 2))])
        stretches.append(branch(burners, until[burners], kicks, "burn"))
    if len(climbers):
        until[climbers] = moments(len(climbers))
        new = branch(climbers, until[climbers], np.zeros((len(climbers), 3)), "thrust")
        speed = np.linalg.norm(new[["vx_km_s", "vy_km_s", "vz_km_s"]], axis=1)
        new["thrust_m_s2"] = (
            1e3 * random.uniform(*_CLIMB_KM_A_DAY, len(new)) / DAY * speed / (2 * np.maximum(new["a_km"], EARTH_RADIUS))
        )
        events[-1]["along_m_s"] = new["thrust_m_s2"] * (span[1] - new["since"])
        stretches.append(new)
    if sky.breakup:
        until[0], speeds = moments(1)[0], _EJECTION_M_S * np.exp(random.normal(0, 0.6, (sky.breakup, 1)))
        names = [f"{orbits['object'].iloc[0]}-F{number + 1}" for number in range(sky.breakup)]
        new = branch(
            np.zeros(sky.breakup, np.int64),
            np.full(sky.breakup, until[0]),
            directions(sky.breakup) * speeds,
            "breakup",
            names,
        )
        stretches.append(_with_drag(new, random.lognormal(np.log(0.1), 0.8, len(new)), sky))
    if sky.launch:
        times = time.to_seconds(time.from_seconds(span[0] + random.uniform(0, _RELEASE_SPAN, sky.launch)))
        names = [f"{orbits['object'].iloc[-1]}-R{number + 1}" for number in range(sky.launch)]
        kicks = directions(sky.launch) * random.uniform(*_RELEASE_M_S, (sky.launch, 1))
        new = branch(np.full(sky.launch, count - 1), times, kicks, "release", names)
        stretches.append(_with_drag(new, random.uniform(0.01, 0.04, len(new)), sky))
    told = pd.concat([no_events(), *events]).sort_values(["time", "object"], ignore_index=True)
    return pd.concat([orbits.assign(until=until), *stretches], ignore_index=True), told


def _with_drag(orbits: pd.DataFrame, drag: Floats, sky: Sky) -> pd.DataFrame:
    return orbits.assign(drag_m2_kg=drag * (orbits["dynamics"] != "kepler"), sunlight_m2_kg=sky.sunlight * drag)


def no_events() -> pd.DataFrame:
    kinds = dict.fromkeys(["object", "kind", "time", "parent"], "str") | {"along_m_s": "float64"}
    return pd.DataFrame(columns=list(kinds)).astype(kinds)
