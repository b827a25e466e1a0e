"""Which of a lasting catalogue's rows the next run will need, and under which day of its history the others go."""

import numpy as np
import pandas as pd

from jaxod._association.growth import HORIZON
from jaxod._catalogue.batch import FEWEST_RECALLED, FITTED_SPAN, LONGEST_MEMORY
from jaxod._catalogue.catalogue import LOOSE
from jaxod._catalogue.excerpts import BY_TIME, BY_TRACK, day_of, track_days
from jaxod._dataframes import among
from jaxod._tables import Tables

_DAY = pd.Timedelta(days=1)
_RECENT = pd.Timedelta(seconds=FITTED_SPAN).ceil("D")
_SETTLED = pd.Timedelta(seconds=LONGEST_MEMORY).ceil("D")
_REACH = pd.Timedelta(seconds=HORIZON).ceil("D")


def filing_days(tables: Tables) -> dict[str, pd.Series]:
    """For the tables that have a history: the day of each row that goes there, and NaT for one that stays current."""
    tracks, objects, day = tables["tracks"], tables["objects"], track_days(tables)
    last = day_of(objects["epoch"]).set_axis(objects["object"])
    today, retired = _today(day, last, objects), objects["object"][objects["change"] == "retired"]
    done = (day < today - _RECENT) & ~_still_needed(tables, day, last.drop(retired), today)
    # A day's rows wait for each other, so that it has few files.
    done &= (done.groupby(day).transform("mean") >= 0.5) | (day < today - _SETTLED)
    of_track = day.where(done).set_axis(tracks["track"])
    days = {name: _of_each(tables[name]["track"], of_track) for name in BY_TRACK}
    seen = day_of(tables["plots"]["time"])
    days["plots"] = days["plots"].mask(
        tables["plots"]["track"] == "", seen.fillna(today - _RECENT - _DAY).mask(seen >= today - _RECENT)
    )

    first = day[~done].groupby(tracks["object"][~done]).min().drop("", errors="ignore")
    of_object = last[retired].drop(first.index, errors="ignore")
    days |= {name: _of_each(tables[name]["object"], of_object) for name in ("objects", "fits")}
    bare = tables["fit_nodes"]["track"] == ""
    days["fit_nodes"] = days["fit_nodes"].mask(bare, _of_each(tables["fit_nodes"]["object"], of_object))

    # A later fit can revise what lies within the span of the tracks that stay.
    names = tables["manoeuvres"]["object"]
    ended = day_of(tables["manoeuvres"]["latest"]).fillna(_of_each(names, of_object))
    days["manoeuvres"] = ended.where((ended < today - _SETTLED) & ~(ended >= _of_each(names, first) - _DAY))
    for name in BY_TIME:
        days[name] = (own := day_of(tables[name]["time"])).where(own < first.min() - _DAY)
    return days


def _today(days: pd.Series, last: pd.Series, objects: pd.DataFrame) -> pd.Timestamp:
    """The day of most objects that the run has seen, or else of most tracks. The latest of all may be misdated."""
    seen = last[objects["change"].isin(["new", "updated"]).to_numpy()]
    return (seen if len(seen) else days).quantile(0.5, interpolation="higher")


def _still_needed(tables: Tables, day: pd.Series, last: pd.Series, today: pd.Timestamp) -> pd.Series:
    """The tracks that a run on later ones may recall. `last` has the latest day of each living object."""
    tracks, nodes, candidates = tables["tracks"], tables["fit_nodes"], tables["candidates"]
    latest = _of_each(tracks["object"], last)
    place = day.groupby(tracks["object"]).rank(method="min", ascending=False)
    fitted = among(tracks["track"], nodes["track"][nodes["current"] > 0])
    loose = tracks["status"].isin(LOOSE) & (day >= today - _SETTLED)
    paired = among(tracks["track"], pd.concat([candidates["track_1"], candidates["track_2"]]))
    return loose | paired | (latest.notna() & (fitted | (day >= latest - _RECENT) | (place <= FEWEST_RECALLED)))


def days_to_reopen(filed: pd.Series, new: pd.Series) -> pd.Series:
    """Those of the `filed` days that bear on tracks of the `new` days, which have come late or again."""
    late = new[new <= filed.max() + _DAY].unique().to_numpy()
    return filed[(np.abs(filed.to_numpy()[:, None] - late) <= _REACH).any(axis=1)]


def _of_each(names: pd.Series, days: pd.Series) -> pd.Series:
    return days.reindex(names).set_axis(names.index)


def days_from(filed: pd.Series, start: str) -> pd.Series:
    """The `filed` days that a forecast from this ISO time needs: none, unless it starts within the history."""
    day = day_of(pd.Series([start]))[0]
    return filed[(filed >= day - _REACH) & (day <= filed.max() + _DAY)]
