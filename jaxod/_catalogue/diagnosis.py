"""Say what is wrong with a run's input, from the evidence that it left."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxod._arcs.columns import orbits_of
from jaxod._arcs.orbit import ZONAL, Orbit
from jaxod._arcs.track_set import compress
from jaxod._association.finder import Finder
from jaxod._association.groups import affinity
from jaxod._calibration.network import Network
from jaxod._calibration.notes import differences
from jaxod._calibration.radars import cautious
from jaxod._catalogue.catalogue import Catalogue
from jaxod._dataframes import among
from jaxod._dynamics.constants import DAY
from jaxod._measurements import time
from jaxod._numerics.ragged import Indices, take
from jaxod._numerics.status import Status
from jaxod._numerics.workers import Workers

_FEWEST_TRACKS, _TRIED_TRACKS = 4, 100
_FEWEST_MATCHES, _MATCHING_SHARE = 3, 0.1
_CONVINCING_ODDS = 2.0
_ONE_BAND = 1.1  # a ratio of frequencies
_LITTLE = 0.25  # of the tracks
# s; time zones, and the time scales that are most often taken for UTC
_CLOCK_ERRORS = [3600.0 * hours for hours in (*range(1, 15), 0.5, 3.5, 4.5, 5.5, 9.5)] + [18.0, 37.0, 69.184]
_SMALL_CLOCK_ERROR = 3.0  # s


def diagnose(catalogue: Catalogue, looked_at: Indices, workers: Workers) -> list[str]:
    """Sentences about the radars, and about the tracks that this run `looked_at`."""
    radars, tracks = catalogue.radars, catalogue.tracks.iloc[looked_at]
    active = among(radars["station"], tracks["station"])
    radars["note"] = pd.array([differences(radar) for _, radar in radars.iterrows()], dtype="str")
    found = [
        f"station {radar.station} is not as its file says: {radar.note}. The measured values were used; see radars.csv"
        for radar in radars[active & (radars["note"] != "")].itertuples()
    ]
    for station, statuses in tracks.groupby("station")["status"]:
        if (poor := int((statuses == "poor_fit").sum())) > max(_LITTLE * len(statuses), 2):
            cause = "check its sigmas and their units, and that each track is of one object"
            found.append(
                f"{poor} of the {len(statuses)} tracks of station {station} fit no orbit by themselves: {cause}"
            )
    frequencies = catalogue.points_of(looked_at)[0].dropna(subset="frequency_mhz").groupby("station")["frequency_mhz"]
    for station, least, most in frequencies.agg(["min", "max"]).itertuples():
        if most > _ONE_BAND * least:
            found.append(
                f"the tracks of station {station} are at {least:g} to {most:g} MHz "
                "(0 where the ionosphere was removed), but are all given one ionosphere. "
                "List the station once for each band, under different names"
            )
    isolated = list(_isolated_radars(catalogue, looked_at, workers))
    if len(catalogue.observations.false_plots):  # lone plots may well be false
        tracks = tracks[tracks["points"] > 1] if (tracks["points"] > 1).any() else tracks
    linked, days = int((tracks["object"] != "").sum()), np.ptp(catalogue.epoch[looked_at]) / DAY if len(tracks) else 0
    if not found + isolated and len(tracks) >= 4 * _FEWEST_TRACKS and linked < _LITTLE * len(tracks) and days > 2:
        causes = "a station's place, a clock that wanders, or objects that are seen in fewer than three passes"
        found.append(f"only {linked} of the {len(tracks)} tracks link. The likely causes are {causes}")
    return found + isolated


def _isolated_radars(catalogue: Catalogue, looked_at: Indices, workers: Workers) -> Iterator[str]:
    """For each radar that shares no object with the busiest one, the mistake that would explain it."""
    tracks, names = catalogue.tracks.iloc[looked_at], catalogue.stations["station"]
    counts = tracks["station"].value_counts().reindex(names, fill_value=0).to_numpy()
    if np.count_nonzero(counts >= _FEWEST_TRACKS) < 2:
        return
    every = catalogue.tracks.set_index("track")
    ends = catalogue.candidates[catalogue.candidates["status"] == "unconfirmed"].reset_index(drop=True)
    paired = pd.concat([every["station"][ends[end]].set_axis(ends.index) for end in ("track_1", "track_2")])
    linked = every[every["object"] != ""]
    seen = pd.crosstab(linked["object"], linked["station"]).reindex(columns=names, fill_value=0)
    seen = seen[among(seen.index, catalogue.objects.index)]
    in_pairs = pd.crosstab(paired.index, paired.to_numpy()).reindex(columns=names, fill_value=0)
    both = np.vstack([seen.to_numpy(np.int64), in_pairs.to_numpy(np.int64)])
    network, main = Network.of(both).reference, int(np.lexsort((counts, seen.to_numpy().sum(axis=0)))[-1])
    own = network == network[main]
    table = pd.concat([catalogue.objects.loc[seen.index], ends])[both[:, own].sum(axis=1) > 0]
    for row in np.flatnonzero(~own & (counts >= _FEWEST_TRACKS) & (len(table) > 0)):
        numbers = looked_at[(tracks["station"] == names[row]).to_numpy()]
        numbers = numbers[np.argsort(catalogue.epoch[numbers], kind="stable")][-_TRIED_TRACKS:]
        opening = f"no track of station {names[row]} fits the orbits from {names[main]}"
        if cause := _mistake(catalogue, int(row), numbers, orbits_of(table, ZONAL), workers):
            yield f"{opening}, but {cause}"


def _mistake(catalogue: Catalogue, row: int, numbers: Indices, orbits: Orbit, workers: Workers) -> str:
    """The mistake in a station's place or clock that would let its tracks fit the orbits, in words; or nothing."""
    radars, points = cautious(catalogue.radars), catalogue.points_of(numbers)[0]
    latitude, longitude = radars.loc[row, ["latitude_deg", "longitude_deg"]]
    west = -longitude if abs(longitude) <= 180 else 360 - longitude
    places = {
        f"at longitude {west:g}. Is the sign of its longitude wrong? East is positive": (latitude, west),
        f"at latitude {-latitude:g}. Is the sign of its latitude wrong? North is positive": (-latitude, longitude),
        f"at latitude {longitude:g} and longitude {latitude:g}. Are the two swapped?": (longitude, latitude),
    }
    trials = {"": (radars, points, 0.0)}
    for words, place in places.items():
        moved = radars.copy()
        moved.loc[row, ["latitude_deg", "longitude_deg"]] = place
        trials[f"with the station {words}"] = moved, points, 0.0
    trials["if its clock is off by a few seconds at most. jaxod calibrate measures that"] = (
        radars,
        points,
        _SMALL_CLOCK_ERROR,
    )
    for error in [sign * error for error in _CLOCK_ERRORS for sign in (1, -1)]:
        size = f"{abs(error) / 3600:g} h" if abs(error) > 100 else f"{abs(error):g} s"
        words = (
            f"if its clock is {size} {'ahead' if error > 0 else 'behind'}. Check the clocks, time zones and time scales"
        )
        trials[f"{words}: times must be in UTC"] = (
            radars,
            points.assign(tai_ns=points["tai_ns"] - round(error * time.SECOND)),
            0.0,
        )
    matches = workers.map("Checking stations", _matches, list(trials.values()), orbits)
    best = int(np.argmax(matches))
    clear = matches[best] >= max(_FEWEST_MATCHES, _MATCHING_SHARE * len(numbers), 3 * matches[0])
    return f"{matches[best]} of {len(numbers)} would {list(trials)[best]}" if clear else ""


def _matches(trial: tuple[pd.DataFrame, pd.DataFrame, float], orbits: Orbit) -> int:
    """How many of the tracks fit one of the orbits, with these stations and this allowance for the clock."""
    radars, points, clock = trial
    tracks = compress(points, radars, ZONAL, Workers(), np.tile([0.0, 0.0, clock], (len(radars), 1)))[0]
    finder = Finder(tracks, np.flatnonzero(tracks.status == Status.OK), ZONAL)
    orbit, track = finder.shortlist(orbits, orbits.epoch - 3 * DAY, orbits.epoch + 3 * DAY, tracks)
    chi2, log_odds = affinity(take(orbits, orbit), track, tracks, ZONAL)
    return len(np.unique(track[(chi2 < tracks.gate) & (log_odds > _CONVINCING_ODDS)]))
