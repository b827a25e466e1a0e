"""Tracks that were given twice."""

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Floats, Integers
from jaxod._formats.reading.records import Pool, column
from jaxod._formats.reading.tracks.grouping import Grouping
from jaxod._radar import time

# A radar may follow several objects on one grid of times; they are not this close in range as well.
_SAME_RANGE_KM = 0.1


def find_twins(pool: Pool, points: Grouping) -> tuple[Integers, Integers]:
    """The tracks that repeat others, and those others: the same station and times, and the same ranges at both ends.

    Within a file, the name and label must agree too. Of twins, the first by name is kept, and a named one by choice.
    """
    if not len(points.rows) or not np.ptp(pool.scope):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    heads, tails = points.rows[points.starts], points.rows[np.append(points.starts[1:], 0) - 1]
    milliseconds = time.to_milliseconds(pool.tai_ns[points.rows])
    tracks = pd.DataFrame(
        {
            "station": pool.station.codes[heads] * len(pool.transmitter.texts) + pool.transmitter.codes[heads],
            "times": np.add.reduceat(pd.util.hash_array(milliseconds), points.starts),
            "unnamed": pool.track.take(heads).is_blank(),
            "name": pool.track.codes[heads],
            "label": pool.label.codes[heads],
            "first_km": _distance_km(pool, heads),
            "last_km": _distance_km(pool, tails),
            "source": pool.source[heads],
            "track": points.track[points.starts],
        }
    )
    suspects = tracks[tracks.duplicated(["station", "times"], keep=False)]
    twins: dict[int, int] = {}
    rivals: dict[tuple[int, int], list] = {}
    for track in suspects.sort_values(["unnamed", "name", "label", "first_km", "last_km", "source"]).itertuples():
        kept = rivals.setdefault((track.station, track.times), [])
        for other, sources in reversed(kept):
            same_name = (other.name, other.label) == (track.name, track.label)
            apart = max(abs(other.first_km - track.first_km), abs(other.last_km - track.last_km))
            if (apart <= _SAME_RANGE_KM and track.source not in sources) or (same_name and apart == 0):
                twins[track.track] = other.track
                sources.add(track.source)
                break
        else:
            kept.append((track, {track.source}))
    return np.fromiter(twins, np.int64), np.fromiter(twins.values(), np.int64)


def _distance_km(pool: Pool, rows: Integers) -> Floats:
    """The range; or where there is none, what the angles or the range rate amount to in low orbit."""
    distance = column(pool, "range_km")[rows]
    for name, km_per_unit in ("azimuth_deg", 10), ("ra_deg", 10), ("range_rate_km_s", 100):
        distance = np.where(np.isnan(distance), km_per_unit * column(pool, name)[rows], distance)
    return distance
