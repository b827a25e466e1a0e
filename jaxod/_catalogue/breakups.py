"""A catalogue's table of breakups."""

import erfa
import numpy as np
import pandas as pd

from jaxod._association.growth import HORIZON
from jaxod._catalogue.batch import Batch
from jaxod._columns import EJECTION_COLUMNS, STATE_COLUMNS
from jaxod._linking.breakups import Breakup
from jaxod._measurements import frames, time
from jaxod._measurements.time import seconds_of, texts
from jaxod._tables import no_breakups

_SAME_TIME, _SAME_MOMENTUM = 600.0, 2e3  # s and km²/s; within both, two breakups are one


def known_breakups(batch: Batch) -> list[Breakup]:
    """The catalogue's breakups whose pieces may still be turning up."""
    table = batch.catalogue.breakups
    table = table[np.abs(seconds_of(table["time"]) - batch.tracks.epoch[batch.new].min()) < HORIZON]
    instants = seconds_of(table["time"])
    states = frames.rotate_states(
        frames.gcrf_to_cirs(time.from_seconds(instants)), table[STATE_COLUMNS].to_numpy(float)
    )
    rows = zip(instants, table["sigma_time_s"], states, strict=True)
    return [Breakup(*row, np.zeros(0, np.int64), np.zeros((0, 3)), -1) for row in rows]


def enter_breakups(batch: Batch, breakups: list[Breakup]) -> None:
    """Give each breakup a row, or revise the one that it has, and mark its pieces."""
    catalogue, owners, first = batch.catalogue, batch.owners, batch.catalogue.spans()["first"]
    for breakup in sorted(breakups, key=lambda breakup: breakup.time):
        table, instant = catalogue.breakups, time.from_seconds(np.array([breakup.time]))
        state = frames.rotate_states(frames.gcrf_to_cirs(instant).mT, breakup.state[None])[0]
        same = np.abs(seconds_of(table["time"]) - breakup.time) < _SAME_TIME
        momenta = np.cross(table[STATE_COLUMNS[:3]], table[STATE_COLUMNS[3:]])
        same &= np.linalg.norm(momenta - np.cross(state[:3], state[3:]), axis=1) < _SAME_MOMENTUM
        name = table["breakup"][same].iloc[0] if same.any() else f"B{len(table) + 1:03}"
        parent = owners[breakup.parent] if breakup.parent >= 0 else next(iter(table["parent"][same]), "")
        # An object that was seen before the fitted span is the parent, or a piece that an earlier run saw better.
        pieces = owners[breakup.pieces]
        fresh = (pieces != "") & (first.reindex(pieces).to_numpy() >= batch.tracks.epoch[breakup.pieces])
        catalogue.objects.loc[pieces[fresh], "breakup"] = name
        catalogue.objects.loc[pieces[fresh], EJECTION_COLUMNS] = breakup.ejection[fresh] * 1e3
        longitude, latitude, height = erfa.gc2gd(erfa.WGS84, frames.cirs_to_itrf(instant)[0] @ breakup.state[:3] * 1e3)
        row = {
            "breakup": name,
            "time": texts(np.array([breakup.time]))[0],
            "parent": parent,
            "sigma_time_s": breakup.sigma_time,
            "pieces": 0,
            "latitude_deg": np.degrees(latitude),
            "longitude_deg": np.degrees(longitude),
            "height_km": height / 1e3,
        }
        row |= dict(zip(STATE_COLUMNS, state, strict=True))
        catalogue.breakups = pd.concat(
            [table[~same], pd.DataFrame([row]).astype(no_breakups().dtypes)], ignore_index=True
        )
