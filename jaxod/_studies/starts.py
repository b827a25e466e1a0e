"""The states from which simulated objects set out."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxod._arcs.columns import state_columns
from jaxod._catalogue.element_sets import nearest_sets, satellites_of
from jaxod._columns import ELEMENT_COLUMNS
from jaxod._dynamics import egm96
from jaxod._dynamics.constants import MU
from jaxod._dynamics.equinoctial import LARGEST_ECCENTRICITY, Elements, mirror, to_polar
from jaxod._errors import InputError, warn
from jaxod._measurements import frames, time
from jaxod._numerics.batch import Batched
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar

_DRAG_PER_BSTAR = 2 / 0.15696615  # m²/kg for one inverse Earth radius, by SGP4's reference density


def keplerian_state(elements: Elements, sense: Scalar) -> Array:
    return jnp.stack(mirror(to_polar(elements).state, sense).components)


_keplerian_state = Batched(keplerian_state)


def from_elements(table: pd.DataFrame, dynamics: str) -> pd.DataFrame:
    """Exactly known orbits, from osculating elements in GCRF as `read_elements` returns them."""
    a, e, *angles = table[ELEMENT_COLUMNS].to_numpy(float).T
    inclination, node, argument, anomaly = np.radians(angles)
    sense = np.where(inclination > np.pi / 2, -1.0, 1.0)
    tilt, node = np.tan(np.minimum(inclination, np.pi - inclination) / 2), sense * node
    shape, plane = e * np.exp(1j * (node + argument)), tilt * np.exp(1j * node)
    elements = Elements(np.sqrt(MU / a**3), shape.real, shape.imag, plane.real, plane.imag, node + argument + anomaly)
    states = np.where((e < LARGEST_ECCENTRICITY)[:, None], _keplerian_state(elements, sense), np.nan)
    return _orbits(table["object"], table["tai_ns"].to_numpy(), states, table["drag_m2_kg"].to_numpy(float), dynamics)


def from_element_sets(table: pd.DataFrame, start_ns: int | None, dynamics: str) -> pd.DataFrame:
    """Exactly known orbits, where SGP4 puts each object at the start: by default, the latest epoch of the sets."""
    if start_ns is None:
        start_ns = (int(table["tai_ns"].max()) + time.SECOND // 2) // time.SECOND * time.SECOND
    table = nearest_sets(table, start_ns / time.SECOND)
    satellites = satellites_of(table)
    day, rest = divmod(int((time.utc_clock(start_ns)[0] - time.ORIGIN).astype(np.int64)), time.DAY)
    propagated = [each.sgp4(time.ORIGIN_JD + day, rest / time.DAY) for each in satellites]
    teme = np.array([[np.nan] * 6 if error else [*position, *velocity] for error, position, velocity in propagated])
    instants = np.full(len(table), start_ns)
    states = frames.rotate_states(frames.gcrf_to_teme(instants).mT, teme)
    drag = _DRAG_PER_BSTAR * np.array([max(each.bstar, 0.0) for each in satellites])
    return _orbits(table["object"], instants, states, drag, dynamics)


def _orbits(names: pd.Series, instants: time.Instants, gcrf: Floats, drag: Floats, dynamics: str) -> pd.DataFrame:
    states = frames.rotate_states(frames.gcrf_to_cirs(instants), gcrf)
    table = state_columns(time.to_seconds(instants), states, np.zeros((len(states), 6, 6)))
    table.insert(0, "object", names.array)
    table = table.assign(drag_m2_kg=drag * (dynamics != "kepler"), sigma_drag_m2_kg=0.0, dynamics=dynamics)
    table["gravity_degree"] = float(egm96.DEGREE)
    if len(lost := table["object"][~(table["e"] < LARGEST_ECCENTRICITY)]):
        cause = f"re-entered, or an eccentricity of {LARGEST_ECCENTRICITY} or more"
        if len(lost) == len(table):
            raise InputError(f"no orbit can be simulated: each has {cause}")
        message = f"left out {len(lost)} of the objects, which have {cause}; the first is {lost.iloc[0]}"
        warn(message, stacklevel=2)
    return table.drop(lost.index).reset_index(drop=True)
