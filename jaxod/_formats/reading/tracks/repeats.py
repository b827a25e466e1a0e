"""Tracks that were given twice, in one run."""

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Integers
from jaxod._formats.reading.records import Pool, column
from jaxod._formats.reading.tracks.grouping import Grouping
from jaxod._measurements import repeats


def merge_repeats(pool: Pool, points: Grouping) -> tuple[Grouping, Integers, Integers]:
    """The points with each echo once, the tracks that repeat others, and those others.

    Of tracks that are one, the longest is kept, and then a named one, and then the first by name. It gains any further
    points that the others have.
    """
    if not len(points.rows) or not np.ptp(pool.scope):
        return points, points.track[:0], points.track[:0]
    rows, heads, sizes = points.rows, points.rows[points.starts], np.diff(points.starts, append=len(points.rows))
    by_value = (column(pool, name)[heads] for name in repeats.MEASUREMENTS)
    by_name = pool.label.codes[heads], pool.track.codes[heads], pool.track.take(heads).is_blank()
    preferred = np.lexsort((*by_value, pool.tai_ns[heads], *by_name, -sizes))
    table = {
        "track": np.argsort(preferred).repeat(sizes),
        "radar": pool.station.codes[rows] * len(pool.transmitter.texts) + pool.transmitter.codes[rows],
        "source": pool.source[rows],
        "name": pool.track.codes[rows] * len(pool.label.texts) + pool.label.codes[rows],
        "tai_ns": pool.tai_ns[rows],
        **{name: column(pool, name)[rows] for name in repeats.MEASUREMENTS},
    }
    found = repeats.find_repeats(pd.DataFrame(table, copy=False))
    owner = points.track[points.starts][preferred][found.track]
    if not len(again := points.starts[(owner != points.track)[points.starts]]):
        return points, points.track[:0], points.track[:0]
    order = np.lexsort((owner != points.track, pool.tai_ns[rows], owner))
    order = order[~found.is_copy[order]]
    # Where two copies disagree about one instant, the track that is kept has its way.
    order = order[np.append(True, (np.diff(owner[order]) != 0) | (np.diff(pool.tai_ns[rows[order]]) != 0))]
    return Grouping(rows[order], owner[order]), points.track[again], owner[again]
