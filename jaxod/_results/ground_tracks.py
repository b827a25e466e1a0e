"""Where a falling object would come down, for each time of its window."""

import erfa
import numpy as np
import pandas as pd

from jaxod._columns import REENTRY_TIMES, REENTRY_TURNS, STATE_COLUMNS
from jaxod._dataframes import optional_text
from jaxod._dynamics.classical import classical_elements, node_and_latitude
from jaxod._dynamics.constants import DAY, REENTRY_RADIUS
from jaxod._errors import warn
from jaxod._measurements import frames, time
from jaxod._numerics.ragged import Floats, Runs

_MINUTE, _LONGEST_STEP_MINUTES, _USUAL_STEPS = 60.0, 10, 1000
_WIDEST_WINDOW = 30 * DAY  # a longer one leaves no place clear that the orbit reaches
_MOST_OBJECTS = 200


def ground_tracks(objects: pd.DataFrame) -> pd.DataFrame:
    """Rows of `object`, `time`, and the geodetic `latitude_deg` and `longitude_deg` of a re-entry at that time.

    A descent through denser or thinner air is the same one, made sooner or later. So the revolutions and the turn of
    the node are in proportion to the life, and the track passes through the end of the forecast itself.
    """
    falling = _falling(objects)
    epoch, nominal, earliest, latest = (time.seconds_of(falling[name]) for name in ["epoch", *REENTRY_TIMES])
    step = _MINUTE * np.clip(np.ceil((latest - earliest) / _USUAL_STEPS / _MINUTE), 1, _LONGEST_STEP_MINUTES)
    before, after = np.ceil((nominal - earliest) / step), np.ceil((latest - nominal) / step)
    runs = Runs((before + after + 1).astype(np.int64))
    own, number = runs.owner, np.arange(len(runs.owner)) - runs.starts[runs.owner]
    times = np.clip(nominal[own] + (number - before[own]) * step[own], earliest[own], latest[own])

    states = frames.rotate_states(frames.to_gcrf(epoch).mT, falling[STATE_COLUMNS].to_numpy(float))
    (node, latitude), tilt = node_and_latitude(states), np.radians(classical_elements(states)[:, 2])
    share = (times - epoch[own]) / (nominal - epoch)[own]
    revolutions, node_turn = falling[REENTRY_TURNS].to_numpy(float).T
    node = node[own] + share * np.radians(node_turn[own])
    latitude = latitude[own] + share * 2 * np.pi * revolutions[own]
    places = _on_ground(times, node, tilt[own], latitude)
    return pd.DataFrame({"object": falling["object"].array[own], "time": time.texts(times), **places})


def _falling(objects: pd.DataFrame) -> pd.DataFrame:
    """The objects that get a track, the soonest first."""
    closed = objects[optional_text(objects, "reentry_latest") != ""]
    closed = closed.reindex(columns=["object", "epoch", "change", *REENTRY_TIMES, *REENTRY_TURNS, *STATE_COLUMNS])
    closed = closed[(closed["change"] != "retired") & (closed["reentry"] != closed["epoch"])]
    width = time.seconds_of(closed["reentry_latest"]) - time.seconds_of(closed["reentry_earliest"])
    falling = closed[width <= _WIDEST_WINDOW]
    if len(falling) > _MOST_OBJECTS:
        message = f"of {len(falling):,} re-entries, only the {_MOST_OBJECTS} nearest in time have a ground track"
        warn(message, stacklevel=4)
        away = np.abs(time.seconds_of(falling["reentry"]) - time.seconds_of(objects["epoch"]).max())
        falling = falling.iloc[np.argsort(away, kind="stable")[:_MOST_OBJECTS]]
    return falling.sort_values(["reentry", "object"])


def _on_ground(times: Floats, node: Floats, tilt: Floats, argument: Floats) -> dict[str, Floats]:
    """Below the places with this `argument` of latitude, at the height of re-entry."""
    plane = erfa.rz(-node, erfa.rx(-tilt, np.eye(3)))
    position = erfa.rxp(plane, erfa.s2p(argument, 0.0, REENTRY_RADIUS * 1e3))
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, erfa.rxp(frames.cirs_to_itrf(time.from_seconds(times)), position))
    return {"latitude_deg": np.degrees(latitude).round(3), "longitude_deg": np.degrees(longitude).round(3)}
