"""What happened to the objects, as rows of a catalogue's tables: manoeuvres, breakups and clusters."""

import erfa
import numpy as np
import pandas as pd

from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Catalogue, Names
from jaxod._chain.legs import osculating, size_and_speed
from jaxod._linkage.breakups import Breakup
from jaxod._linkage.crowds import Crowd
from jaxod._linkage.objects import Objects
from jaxod._numerics.ragged import Floats
from jaxod._orbits.classical import classical_elements
from jaxod._radar import frames, time
from jaxod._search.growth import HORIZON
from jaxod._tables import DIRECTIONS, EJECTION_COLUMNS, STATE_COLUMNS, no_breakups, no_clusters, no_manoeuvres

_SIZES = [f"{direction}_m_s" for direction in DIRECTIONS]
_CLEAR = 3.0  # standard deviations
_SETTLED_TRACKS = 3  # a manoeuvre with fewer of a batch's tracks before it was better seen by an earlier one
_SAME_BREAKUP = 600.0  # s


def texts(seconds: Floats) -> pd.api.extensions.ExtensionArray:
    """ISO 8601, and empty for NaN."""
    text = pd.array(time.to_iso(time.from_seconds(np.nan_to_num(seconds))), dtype="str")
    text[np.isnan(seconds)] = ""
    return text


def seconds_of(column: pd.Series) -> Floats:
    """The inverse, but infinite for an empty text."""
    given, seconds = (column != "").to_numpy(), np.full(len(column), np.inf)
    seconds[given] = time.to_seconds(time.from_iso(column[given].tolist()))
    return seconds


def burn_rows(names: Names, times: Floats, sizes: Floats, sigmas: Floats) -> pd.DataFrame:
    """From the earliest, likeliest and latest times, and km/s."""
    table = pd.DataFrame({"object": pd.array(names, dtype="str"), "kind": "burn"})
    table = table.assign(earliest=texts(times[:, 0]), latest=texts(times[:, 2]), time=texts(times[:, 1]))
    table[_SIZES], table[[f"sigma_{name}" for name in _SIZES]] = sizes * 1e3, sigmas * 1e3
    return table


def _thrust_rows(objects: Objects, names: Names) -> pd.DataFrame:
    """A spell lasts for as long as the thrust keeps its sign."""
    switch, (thrust, sigma), runs = objects.nodes.events.switch_time, objects.nodes.thrust.T, objects.runs
    rows, spells = np.flatnonzero(np.isfinite(switch)), list[list]()
    for row, following in zip(rows.tolist(), np.roll(rows, -1).tolist(), strict=True):
        owner, last = runs.owner[row], runs.lasts[runs.owner[row]]
        ends = row < following <= last
        own = slice(row, following if ends else last + 1)
        level, doubt, end = thrust[own].mean(), sigma[own].min(), switch[following] if ends else np.nan
        if abs(level) > _CLEAR * doubt and doubt > 0:
            lasted = (end if ends else objects.nodes.reference.epoch[last]) - switch[row]
            if spells and spells[-1][0] == owner and spells[-1][2] == switch[row] and spells[-1][3] * level > 0:
                spells[-1][2:] = end, spells[-1][3] + level * lasted, np.hypot(spells[-1][4], doubt * lasted)
            else:
                spells.append([owner, switch[row], end, level * lasted, doubt * lasted])
    owner, earliest, latest, along, doubt = np.array(spells).reshape(-1, 5).T
    table = pd.DataFrame({"object": pd.array(names[owner.astype(np.int64)], dtype="str"), "kind": "thrust", "time": ""})
    return table.assign(
        earliest=texts(earliest), latest=texts(latest), along_m_s=along * 1e3, sigma_along_m_s=doubt * 1e3
    )


def enter_manoeuvres(catalogue: Catalogue, objects: Objects, names: Names) -> None:
    """Replace what was said of these objects within the span of their tracks, and keep what lies outside it."""
    events, runs, epoch = objects.nodes.events, objects.runs, objects.nodes.reference.epoch
    rows = np.flatnonzero(np.isfinite(events.burn_times[:, 0]))
    burns = burn_rows(names[runs.owner[rows]], events.burn_times[rows], events.burn[rows], events.burn_sigma[rows])
    new, old = (
        pd.concat([no_manoeuvres(), burns, _thrust_rows(objects, names)], ignore_index=True),
        catalogue.manoeuvres,
    )
    first, last = pd.Series(epoch[runs.starts], names), pd.Series(epoch[runs.lasts], names)
    has_past = catalogue.spans()["first"].reindex(names) < first
    settled = first.mask(has_past, pd.Series(epoch[np.minimum(runs.starts + _SETTLED_TRACKS - 1, runs.lasts)], names))

    began, ended, is_burn = seconds_of(old["earliest"]), seconds_of(old["latest"]), old["kind"] == "burn"
    opening, closing, since = (bound.reindex(old["object"]).to_numpy() for bound in (first, last, settled))
    kept = (
        np.isnan(opening)
        | (began > closing)
        | (ended <= np.where(is_burn, since, opening))
        | (is_burn & (began < opening))
    )
    seen_before = (
        pd.Series(np.where(kept & is_burn & (began <= closing), ended, np.nan), old["object"]).groupby(level=0).max()
    )
    again = seconds_of(new["earliest"]) < seen_before.reindex(new["object"]).to_numpy()
    new = new[~(again & (new["kind"] == "burn"))].copy()

    # A thrust that was already on at the first of these tracks carries on an earlier spell, at the same rate.
    running = old[~kept & ~is_burn & (began < opening)].drop_duplicates("object", keep="last").set_index("object")
    goes_on = (new["kind"] == "thrust") & new["object"].isin(running.index)
    goes_on &= seconds_of(new["earliest"]) <= settled.reindex(new["object"]).to_numpy()
    owners = new["object"][goes_on]
    start, end = (
        seconds_of(new["earliest"][goes_on]),
        np.minimum(seconds_of(new["latest"][goes_on]), last[owners].to_numpy()),
    )
    longer = (end - seconds_of(running["earliest"][owners])) / np.maximum(end - start, 1.0)
    new.loc[goes_on, ["along_m_s", "sigma_along_m_s"]] *= longer[:, None]
    new.loc[goes_on, "earliest"] = running["earliest"][owners].array
    stopped = running.drop(owners).reset_index()
    stopped["latest"] = texts(np.minimum(seconds_of(stopped["latest"]), first[stopped["object"]].to_numpy()))
    catalogue.manoeuvres = pd.concat([old[kept], stopped, new], ignore_index=True)


def known_breakups(batch: Batch) -> list[Breakup]:
    """Those whose pieces may still be turning up."""
    table = batch.catalogue.breakups
    table = table[np.abs(seconds_of(table["time"]) - batch.tracks.epoch[batch.new].min()) < HORIZON]
    instants = seconds_of(table["time"])
    states = frames.rotate_states(
        frames.gcrf_to_cirs(time.from_seconds(instants)), table[STATE_COLUMNS].to_numpy(float)
    )
    rows = zip(instants, table["sigma_time_s"], states, strict=True)
    return [Breakup(*row, np.zeros(0, np.int64), np.zeros((0, 3)), -1) for row in rows]


def enter_breakups(batch: Batch, breakups: list[Breakup]) -> None:
    catalogue, owners = batch.catalogue, batch.owners
    for breakup in sorted(breakups, key=lambda breakup: breakup.time):
        table, instant = catalogue.breakups, time.from_seconds(np.array([breakup.time]))
        state = frames.rotate_states(frames.gcrf_to_cirs(instant).mT, breakup.state[None])[0]
        same = np.abs(seconds_of(table["time"]) - breakup.time) < _SAME_BREAKUP
        same &= (
            np.linalg.norm(
                np.cross(table[STATE_COLUMNS[:3]], table[STATE_COLUMNS[3:]]) - np.cross(state[:3], state[3:]), axis=1
            )
            < 2e3
        )
        name = table["breakup"][same].iloc[0] if same.any() else f"B{len(table) + 1:03}"
        parent = owners[breakup.parent] if breakup.parent >= 0 else next(iter(table["parent"][same]), "")
        named = owners[breakup.pieces] != ""
        catalogue.objects.loc[owners[breakup.pieces[named]], "breakup"] = name
        catalogue.objects.loc[owners[breakup.pieces[named]], EJECTION_COLUMNS] = breakup.ejection[named] * 1e3
        longitude, latitude, height = erfa.gc2gd(erfa.WGS84, frames.cirs_to_itrf(instant)[0] @ breakup.state[:3] * 1e3)
        row = {
            "breakup": name,
            "time": texts(np.array([breakup.time]))[0],
            "parent": parent,
            "sigma_time_s": breakup.sigma_time,
        }
        row |= {
            "pieces": 0,
            "latitude_deg": np.degrees(latitude),
            "longitude_deg": np.degrees(longitude),
            "height_km": height / 1e3,
        }
        row |= dict(zip(STATE_COLUMNS, state, strict=True))
        catalogue.breakups = pd.concat(
            [table[~same], pd.DataFrame([row]).astype(no_breakups().dtypes)], ignore_index=True
        )


def enter_clusters(batch: Batch, crowds: list[Crowd]) -> None:
    """The table holds the clusters of the latest batch."""
    rows, catalogue, owners = [], batch.catalogue, batch.owners
    for number, crowd in enumerate(sorted(crowds, key=lambda crowd: crowd.members.min()), 1):
        free, resolved = owners[crowd.members] == "", len(set(owners[crowd.members]) - {""})
        # A radar seldom catches every member in one pass, nor in the last few all that have strayed from the rest.
        fullest = int(crowd.passes.sizes.max())
        unresolved = round(np.quantile(crowd.passes.sum(1 * free)[len(crowd.passes) // 2 :], 0.75))
        size = max(fullest, resolved + unresolved) if unresolved else resolved
        elements = classical_elements(osculating(crowd.orbit.parameters[:, :6], crowd.orbit.sense))[0]
        row = {"cluster": f"C{number:03}", "epoch": texts(batch.tracks.epoch[crowd.members].max(keepdims=True))[0]}
        row |= {"objects": size, "resolved": resolved, "tracks": len(free), "ambiguous_tracks": int(free.sum())}
        rows.append(row | {"a_km": size_and_speed(crowd.orbit.parameters)[0][0], "i_deg": elements[2]})
        reason = f"it is in cluster {row['cluster']}, and fits no one member clearly"
        catalogue.tracks.loc[batch.numbers[crowd.members[free]], "reason"] = reason
    catalogue.clusters = pd.DataFrame(rows, columns=no_clusters().columns).astype(no_clusters().dtypes)
