"""A made-up linkage of any size, for the tests of what writes one."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from jaxod._columns import (
    COVARIANCE_COLUMNS,
    DIRECTIONS,
    EJECTION_COLUMNS,
    ELEMENT_COLUMNS,
    ORBIT_COLUMNS,
    POINT_COLUMNS,
    RARE_STATION_DEFAULTS,
    STATE_COLUMNS,
    STATION_COLUMNS,
)
from jaxod._measurements import time
from jaxod._report.linkage import write_report
from jaxod._results.ground_tracks import ground_tracks
from jaxod._tables import Linkage, Observations, no_breakups, no_clusters, no_manoeuvres, no_nodes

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
    points = seen.assign(tai_ns=tai_ns, range_km=random.uniform(600, 2000, len(seen)), transmitter="")
    points = points.reindex(columns=POINT_COLUMNS)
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
            [name, latitude, 20.0, 100.0, 10.0, 0.2, "standard", np.nan, *[0.0] * 5, np.nan, np.nan]
            for name, latitude in [("North", 69.0), ("South", -31.0)]
        ],
        columns=STATION_COLUMNS[: -len(RARE_STATION_DEFAULTS)],
    ).assign(**RARE_STATION_DEFAULTS)
    skipped = pd.DataFrame({"file": ["day1.csv"], "line": [17], "cause": ["range_km is not a number"]})
    observations = Observations(points, skipped=skipped, notes=("day1.tdm: RANGE was read as the round trip.",))
    return Linkage(tracks, objects, candidates, residuals, stations, observations)


def eventful_linkage(count=12, names=None):
    """The same with measured radars and air, and with events, as far as there are objects for them.

    Every other object manoeuvres, by a burn and by thrust in turn. The second has broken up, into the last half of
    them, and the first will re-enter.
    """
    linkage = made_up_linkage(count, names)
    random, count = np.random.default_rng(2), len(linkage.objects)
    objects, linked = linkage.objects, linkage.tracks[linkage.tracks.status == "linked"]
    number, epochs = np.arange(count), linked.epoch.to_numpy().reshape(count, 6)

    movers = number[::2]
    burning, running = movers % 4 == 0, movers % 8 == 2
    sizes = {f"{direction}_m_s": random.normal(0, 1, len(movers)) for direction in DIRECTIONS}
    manoeuvres = pd.DataFrame(
        {
            "object": objects["object"].array[movers],
            "kind": _text(np.where(burning, "burn", "thrust")),
            "earliest": _text(epochs[movers, 2]),
            "latest": _text(np.where(running, "", epochs[movers, 3])),
            "time": _text(np.where(burning, _between(epochs[movers, 2], epochs[movers, 3]), "")),
            **sizes,
            **{f"sigma_{name}": 0.02 for name in sizes},
        }
    )[no_manoeuvres().columns]
    step = np.zeros(count)
    step[movers] = 1.9 * manoeuvres.along_m_s
    heights = objects.a_km.to_numpy()[:, None] - 6378.137 - step[:, None] * (np.arange(6) < 3)
    nodes = pd.DataFrame({"track": linked.track, "height_km": heights.ravel()}).reindex(columns=no_nodes().columns)

    piece = (number >= count // 2) & (count > 1)
    place = {"latitude_deg": -41.25, "longitude_deg": 172.5, "height_km": 671.0}
    breakup = {"breakup": "B001", "time": "2022-01-21T21:14:05.000000", "sigma_time_s": 12.0, "pieces": piece.sum()}
    breakups = pd.DataFrame({"parent": objects["object"].array[1:2], **breakup, **place})
    objects = objects.assign(
        thrust_m_s2=np.where(number % 8 == 2, 1e-4, 0.0),
        breakup=_text(np.where(piece, "B001", "")),
        **{name: np.where(piece, random.normal(0, 40, count), np.nan) for name in EJECTION_COLUMNS},
        reentry=_text(np.where(number == 0, "2022-01-29T04:30:00.000000", "")),
    )
    crowd = {"cluster": "C001", "objects": 40, "resolved": 9, "tracks": 300, "ambiguous_tracks": 210}
    clusters = pd.DataFrame({"epoch": objects.epoch.array[:1], **crowd, "a_km": 6903.0, "i_deg": 97.5})

    hours, levels = (grid.ravel() for grid in np.meshgrid(np.arange(0, 97 if count else 0, 3), [300.0, 500, 700, 900]))
    air = pd.DataFrame(
        {
            "time": _text(time.to_iso(START + hours * 3600 * time.SECOND).to_pylist()),
            "source": _text(np.where(hours <= 72, "measured", "forecast")),
            "height_km": levels,
            "factor": 0.9 + levels / 400 * np.exp(-(((hours - 40) / 9) ** 2)),
            "sigma": 0.05 + np.maximum(hours - 72, 0) / 100,
        }
    )
    stated = linkage.stations
    learnt = [name for name in stated if "sigma" in name or "bias" in name]
    radars = stated.join(stated[learnt].add_prefix("stated_")).assign(
        **{prefix + name: np.nan for name in learnt if "bias" in name for prefix in ("estimated_", "sigma_")},
        linked_tracks=[(linked.station == name).sum() for name in stated.station],
        note=_text(["", "South is noisier than stated, and its ranges are 42 m long."]),
    )
    radars.loc[1, ["sigma_range_m", "sigma_pass_range_m", "range_bias_m", "sigma_range_bias_m"]] = 23.4, 8.1, 42.0, 1.5
    radars.loc[1, "estimated_range_bias_m"] = 42.0
    return replace(
        linkage,
        tracks=linkage.tracks.assign(reason=_text(np.where(linkage.tracks.status == "ambiguous", "In C001.", ""))),
        objects=objects,
        radars=radars,
        air=air,
        manoeuvres=manoeuvres,
        breakups=breakups.reindex(columns=no_breakups().columns),
        clusters=clusters[no_clusters().columns],
        nodes=nodes,
        warnings=(radars.note[1],),
    )


def report_on(linkage, path):
    """Write the report alone, as `save` does."""
    write_report(linkage, ground_tracks(linkage.objects), path)
    return path


def _between(starts, ends):
    first, last = time.from_iso(starts.tolist()), time.from_iso(ends.tolist())
    return time.to_iso(first + (last - first) // 2).to_pylist()


def _text(values):
    return pd.array(list(values), dtype="str")
