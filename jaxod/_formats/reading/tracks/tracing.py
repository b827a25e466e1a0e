"""Which track each row without a track name went into."""

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Integers
from jaxod._formats.reading.records import Pool
from jaxod._formats.reading.values.clocks import NO_TIME
from jaxod._formats.reading.values.names import Names
from jaxod._measurements import time
from jaxod._tables import no_plots


def plots_table(pool: Pool, rows: Integers, track: Names, skipped: pd.DataFrame) -> pd.DataFrame:
    """`Observations.plots` of these rows, given the track of each. One that was skipped has none."""
    if not len(rows):
        return no_plots()
    timed = pool.tai_ns[rows] != NO_TIME
    texts = pd.array(time.to_iso(np.where(timed, pool.tai_ns[rows], 0)), dtype="str")
    table = pd.DataFrame(
        {
            "file": Names.of(pool.files).take(pool.source[rows]).to_pandas(),
            "line": pool.line[rows].astype(np.int64),
            "station": pool.station.take(rows).to_pandas(),
            "time": pd.Series(texts).where(timed, ""),
            "track": track.to_pandas(),
        }
    )
    if len(skipped):
        places, left_out = (pd.MultiIndex.from_frame(each[["file", "line"]]) for each in (table, skipped))
        table.loc[places.isin(left_out), "track"] = ""
    return table.drop_duplicates(ignore_index=True) if len(set(pool.files)) < len(pool.files) else table
