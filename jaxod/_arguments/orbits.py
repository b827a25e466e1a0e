"""The true orbits of a simulation, a study or a design: read from a table, or made up."""

import math

import numpy as np
import pandas as pd

from jaxod._arcs.columns import states_of
from jaxod._arcs.force_model import ForceModel
from jaxod._arguments.limits import require_count, require_seed, require_within
from jaxod._columns import ELEMENT_COLUMNS
from jaxod._dynamics.constants import DAY
from jaxod._errors import InputError
from jaxod._formats.reading import Source, parse_time, read_orbit_table
from jaxod._measurements import time
from jaxod._studies import starts
from jaxod._studies.population import eccentric_orbits, low_orbits

LONGEST_DAYS = 366  # of a simulation, and from an orbit's epoch to its start
_SURVEY_START = "2024-03-01"


def made_up_orbits(objects: int, start: str | None, seed: int, eccentric: float = 0.0) -> pd.DataFrame:
    """A table of elements, as a user would give one. The eccentric orbits come last."""
    require_count("the number of objects", objects, 1, 1_000_000)
    require_seed(seed)
    require_within("the share of eccentric orbits", eccentric, 0, 1)
    table = low_orbits(objects, np.random.default_rng([seed, 1]))
    count = math.ceil(round(eccentric * objects, 9))
    table.loc[objects - count :, ELEMENT_COLUMNS] = eccentric_orbits(count, np.random.default_rng([seed, 4])).to_numpy()
    return table.assign(epoch=time.to_iso([parse_time(start or _SURVEY_START)])[0].as_py())


def read_orbits(source: Source, start: str | None, dynamics: str) -> tuple[pd.DataFrame, float]:
    """Exactly known orbits from elements or element sets, and the start of their simulation in TAI seconds."""
    ForceModel.named(dynamics)
    start_ns = None if start is None else parse_time(start)
    given = read_orbit_table(source)
    if "mean_motion" in given:
        table = starts.from_element_sets(given, start_ns, dynamics)
    else:
        table = starts.from_elements(given, dynamics)
    epoch = states_of(table)[0]
    first = float(epoch.max() if start_ns is None else time.to_seconds(start_ns))
    if (away := np.abs(epoch - first).max() / DAY) > LONGEST_DAYS:
        raise InputError(f"the start is {away:,.0f} days from the epoch of an orbit; the most is {LONGEST_DAYS}")
    return table, first
