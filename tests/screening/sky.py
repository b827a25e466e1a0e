"""Made-up catalogues and ephemerides, with encounters where a test wants them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from jaxod._arcs.columns import state_columns
from jaxod._dynamics.constants import MU
from jaxod._measurements import frames, time
from jaxod._results.ephemerides import Ephemerides
from tests.support.linkage import made_up_linkage

START = "2024-03-01T00:00:00"
ZERO = float(time.to_seconds(time.from_iso([START]))[0])


def state(radius=7000.0, heading=0.0, speed_ratio=1.0, place=(30.0, 20.0), offset=(0.0, 0.0, 0.0)):
    """Moving level over a longitude and a latitude, so many degrees north of east; then moved by an RTN offset."""
    turn = Rotation.from_euler("ZYX", [place[0], -place[1], heading], degrees=True)
    position = np.add([radius, 0, 0], offset)
    velocity = np.cross([0, 0, 1], position) / np.linalg.norm(position) * np.sqrt(MU / radius) * speed_ratio
    return turn.apply([position, velocity]).ravel()


def covariance_of(states, along_km, other_km):
    """Mostly a slide along the orbit."""
    slide = np.hstack([states[:, 3:], -MU * states[:, :3] / np.linalg.norm(states[:, :3], axis=1)[:, None] ** 3])
    slide *= (along_km / np.linalg.norm(states[:, 3:], axis=1))[:, None]
    return slide[:, :, None] * slide[:, None] + np.diag(np.repeat([1.0, 1e-6], 3)) * other_km**2


def _rows(seconds, states, covariance, drag):
    table = state_columns(ZERO + seconds, states, covariance)
    return table.assign(drag_m2_kg=drag, sigma_drag_m2_kg=0.0, dynamics="full", gravity_degree=20.0, thrust_m_s2=0.0)


def catalogue(objects, along_km=0.3, other_km=0.02, drag=0.0):
    """A result at `START`, of objects that are given by name as seconds after that and their states then."""
    seconds, states = (np.array(column, float) for column in zip(*objects.values(), strict=True))
    later = _rows(seconds, states, np.zeros((len(states), 6, 6)), drag)
    states = Ephemerides().states(later, np.arange(len(states)), np.full(len(states), ZERO))
    rows = _rows(0 * seconds, states, covariance_of(states, along_km, other_km), drag)
    rows.insert(0, "object", pd.array(list(objects), "str"))
    blank = made_up_linkage(0)
    return replace(blank, objects=rows.assign(change="new"))


def states_of(linkage, name, seconds):
    """In GCRF."""
    return Ephemerides().ephemeris(linkage.objects[linkage.objects["object"] == name], np.asarray(seconds, float))[0]


def seconds_in(column):
    return time.seconds_of(column) - ZERO


def stamps(seconds):
    return list(time.texts(ZERO + np.asarray(seconds, float)))


def segment(seconds, states, covariances=None, frame="GCRF", name="SAT", extra="", covariance_frame=None):
    """KVN. `covariances` are by their seconds."""
    times = stamps(seconds)
    lines = ["META_START", f"OBJECT_NAME = {name}", "OBJECT_ID = UNKNOWN", "CENTER_NAME = EARTH"]
    lines += [f"REF_FRAME = {frame}", "TIME_SYSTEM = UTC", f"START_TIME = {times[0]}", f"STOP_TIME = {times[-1]}"]
    lines += [*filter(None, [extra]), "META_STOP"]
    lines += [" ".join([stamp, *(f"{x:.12f}" for x in row)]) for stamp, row in zip(times, states, strict=True)]
    if covariances:
        lines.append("COVARIANCE_START")
        for stamp, matrix in zip(stamps(list(covariances)), covariances.values(), strict=True):
            lines += [f"EPOCH = {stamp}", *[f"COV_REF_FRAME = {covariance_frame}"] * bool(covariance_frame)]
            lines += [" ".join(f"{x:.15e}" for x in matrix[row, : row + 1]) for row in range(6)]
        lines.append("COVARIANCE_STOP")
    return "\n".join(lines) + "\n"


def write_oem(path, *segments):
    path.write_text(f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {START}\nORIGINATOR = TEST\n" + "".join(segments))
    return path


def in_gcrf(seconds, states):
    return frames.rotate_states(frames.to_gcrf(ZERO + np.asarray(seconds, float)), states)
