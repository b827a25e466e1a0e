"""A catalogue's table of burns and spells of thrust, which each new fit may revise."""

import numpy as np
import pandas as pd

from jaxod._catalogue.catalogue import Catalogue, Names
from jaxod._columns import DIRECTIONS
from jaxod._dynamics.constants import DAY
from jaxod._estimation.model import THRUST_STATE
from jaxod._estimation.trajectory import Nodes, Trajectories
from jaxod._measurements.time import seconds_of, texts
from jaxod._numerics.ragged import Flags, Floats
from jaxod._tables import no_manoeuvres

_SIZES = [f"{direction}_m_s" for direction in DIRECTIONS]
_TOTALS = ["along_m_s", "sigma_along_m_s"]
_LEAST_BURN = 1e-5  # km/s; on a low orbit, a resonance with omitted gravity can do as much from one pass to the next
_CLEAR = 3.0  # standard deviations
_SETTLED_TRACKS = 3  # a manoeuvre with fewer of a batch's tracks before it was better seen by an earlier one
_SAME_END = DAY / 2  # two fits can differ by this much on when a thrust stopped


def are_reported(nodes: Nodes) -> tuple[Flags, Flags]:
    """Whether each node comes after a burn that is large enough to report, and whether it is clearly under thrust."""
    thrust, sigma = nodes.smoothed.coefficients[:, 0], nodes.sigma[:, THRUST_STATE]
    size = np.linalg.norm(nodes.events.burn, axis=1)
    is_clear = np.abs(nodes.events.burn) > _CLEAR * nodes.events.burn_sigma
    after_burn = size > _LEAST_BURN * np.where(is_clear.any(axis=1), 1, _CLEAR)
    return after_burn, (np.abs(thrust) > _CLEAR * sigma) & (sigma > 0)


def _burn_rows(names: Names, times: Floats, sizes: Floats, sigmas: Floats) -> pd.DataFrame:
    """Rows of burns, from their earliest, likeliest and latest times, and their sizes in km/s."""
    table = pd.DataFrame({"object": pd.array(names, dtype="str"), "kind": "burn"})
    table = table.assign(earliest=texts(times[:, 0]), latest=texts(times[:, 2]), time=texts(times[:, 1]))
    table[_SIZES], table[[f"sigma_{name}" for name in _SIZES]] = sizes * 1e3, sigmas * 1e3
    return table


def _thrust_rows(objects: Trajectories, names: Names) -> pd.DataFrame:
    """Rows of spells of thrust. A spell lasts for as long as the thrust keeps its sign."""
    switch, runs = objects.nodes.events.switch_time, objects.runs
    thrust, sigma = objects.nodes.smoothed.coefficients[:, 0], objects.nodes.sigma[:, THRUST_STATE]
    rows, spells = np.flatnonzero(np.isfinite(switch)), list[list]()
    for row, following in zip(rows.tolist(), np.roll(rows, -1).tolist(), strict=True):
        owner, last = runs.owner[row], runs.lasts[runs.owner[row]]
        ends = row < following <= last
        own = slice(row, following if ends else last + 1)
        level, spread, end = thrust[own].mean(), sigma[own].min(), switch[following] if ends else np.nan
        if abs(level) > _CLEAR * spread and spread > 0:
            lasted = (end if ends else objects.nodes.smoothed.epoch[last]) - switch[row]
            if spells and spells[-1][0] == owner and spells[-1][2] == switch[row] and spells[-1][3] * level > 0:
                spells[-1][2:] = end, spells[-1][3] + level * lasted, np.hypot(spells[-1][4], spread * lasted)
            else:
                spells.append([owner, switch[row], end, level * lasted, spread * lasted])
    owner, earliest, latest, along, spread = np.array(spells).reshape(-1, 5).T
    table = pd.DataFrame({"object": pd.array(names[owner.astype(np.int64)], dtype="str"), "kind": "thrust", "time": ""})
    return table.assign(
        earliest=texts(earliest), latest=texts(latest), along_m_s=along * 1e3, sigma_along_m_s=spread * 1e3
    )


def enter_manoeuvres(catalogue: Catalogue, objects: Trajectories, names: Names) -> None:
    """Replace what was said of these objects within the span of their tracks, and keep what lies outside it."""
    events, runs, epoch = objects.nodes.events, objects.runs, objects.nodes.smoothed.epoch
    rows = np.flatnonzero(are_reported(objects.nodes)[0] & (epoch <= objects.fits.estimate.epoch[runs.owner]))
    burns = _burn_rows(names[runs.owner[rows]], events.burn_times[rows], events.burn[rows], events.burn_sigma[rows])
    new = pd.concat([no_manoeuvres(), burns, _thrust_rows(objects, names)], ignore_index=True)
    spans, whole = pd.DataFrame({"first": epoch[runs.starts], "last": epoch[runs.lasts]}, names), catalogue.spans()
    settled = epoch[np.minimum(runs.starts + _SETTLED_TRACKS - 1, runs.lasts)]
    spans["settled"] = spans["first"].mask(whole["first"].reindex(names) < spans["first"], settled)
    spans["is_late"] = whole["last"].reindex(names) > spans["last"]
    catalogue.manoeuvres = revised(catalogue.manoeuvres, new, spans)


def revised(old: pd.DataFrame, new: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """One table, from an earlier one and from new fits.

    `spans` has, by object, the `first` and `last` times of its fit, the time after which that is `settled`, and
    whether it `is_late`: the object has later tracks, which it did not see.
    """
    if old.empty:
        return new
    old, new = (_timed(table, spans) for table in (old, new))
    has_past, unseen = old["began"] < old["first"], old["first"].isna() | (old["began"] > old["last"])
    outlasts = (old["ended"] > old["last"]) & (old["is_late"] > 0)
    over = old["ended"] <= old["settled"]
    kept = unseen | (old["is_burn"] & (over | has_past)) | (has_past & (over | outlasts))

    def told_until(rows: pd.Series) -> Floats:
        return old[kept & ~unseen & rows].groupby("object")["ended"].max().reindex(new["object"]).to_numpy()

    # The tail of a spell can pass for a burn.
    again = new["is_burn"] & (new["began"] < told_until(old["is_burn"] | over))
    pushed = told_until(~old["is_burn"])
    overlaps = ~new["is_burn"] & (new["began"] < pushed)
    again |= overlaps & (np.minimum(new["ended"], new["last"]) < pushed + _SAME_END)
    _restart(new, overlaps & ~again, pushed)

    # A thrust that was already on at the first of these tracks carries on an earlier spell, at the same rate.
    running = old[~kept & has_past].drop_duplicates("object", keep="last").set_index("object")
    goes_on = ~new["is_burn"] & ~again & new["object"].isin(running.index) & (new["began"] <= new["settled"])
    _restart(new, goes_on, running["began"].reindex(new["object"]).to_numpy())
    stopped = running.drop(new["object"][goes_on]).reset_index()
    stopped["latest"] = texts(np.minimum(stopped["ended"], stopped["first"]).to_numpy(float))
    return pd.concat([old[kept], stopped, new[~again]], ignore_index=True)[no_manoeuvres().columns]


def _timed(table: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    began, ended = seconds_of(table["earliest"]), seconds_of(table["latest"])
    own = spans.astype(float).reindex(table["object"]).set_axis(table.index)
    return table.assign(began=began, ended=ended, is_burn=table["kind"] == "burn", **own)


def _restart(spells: pd.DataFrame, rows: pd.Series, began: Floats) -> None:
    """Let some spells begin at other times, at the rates that they have."""
    end = np.minimum(spells["ended"], spells["last"])
    longer = ((end - began) / np.maximum(end - spells["began"], 1.0)).to_numpy()
    spells.loc[rows, _TOTALS] *= longer[rows, None]
    spells.loc[rows, "earliest"] = texts(began[rows])
