"""A made-up linkage of any size, for the tests of what writes one."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from jaxod._radar import time
from jaxod._tables import (
    COVARIANCE_COLUMNS,
    ELEMENT_COLUMNS,
    ORBIT_COLUMNS,
    POINT_COLUMNS,
    STATE_COLUMNS,
    STATION_COLUMNS,
    Linkage,
    Observations,
)

MU = 398600.4418
START = int(time.from_iso(["2022-01-22T00:00:00"])[0])
POINTS_PER_TRACK = 4
HOSTILE_NAMES = [
    "</script><script>document.title='hacked'</script>",
    "<img src=x onerror=\"document.title='hacked'\">",
    "<!--<script>",
    "=HYPERLINK(A1)",
    "../../escape",
    "two\nlines\nX = 1",
    'say "a,b"',
    "Космос 1408 🛰",
    "CON",
    "con",
    "007",
    "NA",
    "__proto__",
    "{{ 7 * 7 }}",
    " padded [km] ",
    "long" * 100,
]


def orbits(elements, epochs, drag=0.02):
    """The orbit columns for rows of a (km), e, i, node, perigee and mean anomaly (deg)."""
    elements = np.array(elements, float).reshape(-1, 6)
    a, e, i, node, perigee, mean = elements.T
    anomaly = np.full(len(a), np.pi)
    for _ in range(30):
        anomaly -= (anomaly - e * np.sin(anomaly) - np.radians(mean)) / (1 - e * np.cos(anomaly))
    cos, sin, squash, zero = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - e**2), 0 * a
    position = a * np.array([cos - e, squash * sin, zero])
    velocity = np.sqrt(MU / a) / (1 - e * cos) * np.array([-sin, squash * cos, zero])
    turn = Rotation.from_euler("ZXZ", np.column_stack([node, i, perigee]), degrees=True)
    roots = np.random.default_rng(0).normal(size=(len(a), 6, 6)) * np.repeat([0.1, 1e-4], 3)[:, None]
    covariances = (roots @ roots.mT)[:, *np.tril_indices(6)]
    values = np.hstack([turn.apply(position.T), turn.apply(velocity.T), elements, covariances])
    table = pd.DataFrame(values, columns=[*STATE_COLUMNS, *ELEMENT_COLUMNS, *COVARIANCE_COLUMNS])
    fit = {"drag_m2_kg": drag, "sigma_drag_m2_kg": 0.005, "dynamics": "j2", "chi2": 41.5, "dof": 40}
    return table.assign(epoch=epochs, **fit)[ORBIT_COLUMNS]


def made_up_linkage(count=12, names=None, tracks_each=6):
    """The fragments of a breakup over three days, with a quarter as many tracks again that are not linked."""
    random = np.random.default_rng(1)
    names = [f"J{number + 1:05}" for number in range(count)] if names is None else names
    count = len(names)
    linked, spare = count * tracks_each, count * tracks_each // 4
    total = linked + spare
    instants = START + random.integers(0, 3 * 86_400, total) * time.SECOND
    instants[:linked] = np.sort(instants[:linked].reshape(count, tracks_each)).ravel()
    reasons = ["candidate", "candidate", "unlinked", "unlinked", "unlinked", "ambiguous", "rejected", "poor_fit"]
    tracks = pd.DataFrame(
        {
            "track": _text(f"T{number:06}" for number in range(total)),
            "object": _text([*np.repeat(np.array(names, object), tracks_each), *[""] * spare]),
            "status": _text(["linked"] * linked + [reasons[number % len(reasons)] for number in range(spare)]),
            "station": _text(random.choice(["North", "South"], total)),
            "label": "",
            "epoch": _text(time.to_iso(instants).to_pylist()),
            "points": POINTS_PER_TRACK,
        }
    )
    kick = random.normal(0, 70, count).clip(-150, 400)
    a, e = 7050 + kick, (abs(kick) + random.exponential(12, count)) / 7050
    elements = np.column_stack([a, e, random.normal(82.5, 0.2, count), random.uniform(0, 360, (count, 3))])
    objects = orbits(elements, tracks.epoch[tracks_each - 1 : linked : tracks_each].array).assign(
        first_epoch=tracks.epoch[:linked:tracks_each].array,
        range_rms_m=random.uniform(7, 13, count),
        change=_text(np.resize(["new", "updated", "updated", "unchanged", "lost", "flagged", "updated"], count)),
        merged_from=_text("J90001 J90002" if number % 50 == 1 else "" for number in range(count)),
    )
    objects.insert(0, "object", _text(names))
    objects.insert(1, "tracks", tracks_each)
    paired = tracks.track[tracks.status == "candidate"].array
    pairs = min(len(paired) // 2, count)
    candidates = objects[ORBIT_COLUMNS].head(pairs).copy()
    candidates.insert(0, "track_1", paired[0::2][:pairs])
    candidates.insert(1, "track_2", paired[1::2][:pairs])
    candidates.insert(2, "status", "unconfirmed")

    owner = np.repeat(np.arange(total), POINTS_PER_TRACK)
    tai_ns = instants[owner] + np.tile(np.arange(POINTS_PER_TRACK), total) * 10 * time.SECOND
    seen = tracks.iloc[owner].reset_index(drop=True)
    points = seen.assign(tai_ns=tai_ns, range_km=random.uniform(600, 2000, len(seen))).reindex(columns=POINT_COLUMNS)
    residuals = seen[["track", "object", "station"]].assign(
        time=_text(time.to_iso(tai_ns).to_pylist()),
        range_m=random.normal(0, 10, len(seen)),
        azimuth_deg=random.normal(0, 0.2, len(seen)),
        elevation_deg=random.normal(0, 0.2, len(seen)),
        range_rate_m_s=np.nan,
        used=np.arange(len(seen)) % 97 != 5,
    )[: linked * POINTS_PER_TRACK]
    residuals.loc[~residuals.used, "range_m"] *= 30
    stations = pd.DataFrame(
        [
            [name, latitude, 20.0, 100.0, 10.0, 0.2, "standard", np.nan, 0.0, 0.0, 0.0, 0.0]
            for name, latitude in [("North", 69.0), ("South", -31.0)]
        ],
        columns=STATION_COLUMNS,
    )
    skipped = pd.DataFrame({"file": ["day1.csv"], "line": [17], "cause": ["range_km is not a number"]})
    observations = Observations(points, skipped=skipped, notes=("day1.tdm: RANGE was read as the round trip.",))
    return Linkage(tracks, objects, candidates, residuals, stations, observations)


def _text(values):
    return pd.array(list(values), dtype="str")
