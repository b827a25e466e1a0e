"""Seeded random files: good ones come back exactly, and damaged ones never crash a reader or spoil its result."""

import random

import numpy as np
import pandas as pd
import pytest

from jaxod._errors import InputError
from jaxod._formats.reading import read_element_sets, read_elements, read_pairs, read_stations
from tests.formats.reading.samples import (
    CSV,
    ELEMENTS_CSV,
    POINTS,
    SITES,
    STATIONS_CSV,
    assert_points,
    b3_record,
    element_set,
    radar_pass,
    read,
)
from tests.support.tdm import write_tdm

pytestmark = pytest.mark.filterwarnings("ignore::jaxod._errors.InputWarning", "error::RuntimeWarning")

SEEDS = range(40)
SPLINTERS = [bytes([byte]) for byte in b",;\t\n\r\"' -+.:=<>&/#09eT\x00\xff\x80"]
SPLINTERS += [word.encode() for word in ("nan", "inf", "1e999", "9" * 25, "60", "é", "٣", "\u2028", "\ufeff", "\n\n")]


def damaged(data, seed):
    rng = random.Random(seed)
    for _ in range(rng.randint(1, 4)):
        lines, at = data.splitlines(keepends=True), rng.randrange(len(data) + 1)
        match rng.randrange(8):
            case 0:
                data = data[:at] + data[at + rng.randint(1, 30) :]
            case 1 if lines:
                lines.insert(rng.randrange(len(lines)), rng.choice(lines))
                data = b"".join(lines)
            case 2 if lines:
                del lines[rng.randrange(len(lines))]
                data = b"".join(lines)
            case 3:
                data = data.replace(data[at : at + rng.randint(1, 6)] or b"?", rng.choice(SPLINTERS))
            case _:
                data = data[:at] + rng.choice(SPLINTERS) + data[at + rng.randrange(2) :]
    return data


def survivors(reader, data, saved):
    """The results of those damaged copies that were not refused."""
    for seed in SEEDS:
        path = saved(damaged(data, seed))
        try:
            yield reader(path)
        except InputError as error:
            assert error.file == str(path) and error.cause.isprintable(), seed


def track_file(kind, folder):
    if kind in ("kvn", "xml"):
        return write_tdm(POINTS[:8], folder / kind, xml=kind == "xml").read_bytes()
    unnamed = POINTS.drop(columns="track").assign(time=pd.to_datetime(POINTS["time"]).dt.strftime("%d/%m/%Y %X"))
    texts = {
        "csv": CSV,
        "european": unnamed.to_csv(index=False, sep=";", decimal=","),
        "mjd": POINTS.assign(time=59_663.4 + np.arange(12) / 8640).to_csv(index=False),
        "b3": "\n".join(b3_record(point) for point in radar_pass(station="042", count=8).itertuples()),
    }
    return texts[kind].encode()


@pytest.mark.parametrize("kind", ["csv", "european", "mjd", "b3", "kvn", "xml"])
def test_damaged_tracks_are_refused_or_keep_the_contract(saved, tmp_path, kind):
    results = list(survivors(read, track_file(kind, tmp_path), saved))
    assert results
    for observations in results:
        points = observations.points
        keys = pd.MultiIndex.from_frame(points[["track", "tai_ns"]])
        assert len(points) and keys.is_monotonic_increasing and keys.is_unique
        assert (points.groupby("track")["station"].nunique() == 1).all() and set(points["station"]) <= set(SITES)
        has = np.isfinite(points[["range_km", "range_rate_km_s", "azimuth_deg", "elevation_deg"]])
        assert has.any(axis="columns").all() and has["azimuth_deg"].equals(has["elevation_deg"])
        assert observations.unusable["track"].is_unique
        assert not points["track"].isin(observations.unusable["track"]).any()


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (read_stations, STATIONS_CSV),
        (read_pairs, "track_1,track_2\n" + "first one,second one\n" * 5),
        (read_elements, ELEMENTS_CSV + ELEMENTS_CSV.splitlines()[1].replace("01,", "02,")),
        (read_element_sets, "\n".join(["A SATELLITE WITH A LONG NAME", *element_set(42), *element_set(43)])),
    ],
    ids=["stations", "pairs", "elements", "tle"],
)
def test_damaged_tables_are_refused_or_complete(saved, reader, text):
    required = reader(saved(text)).dropna(axis="columns").columns
    required = required[~required.str.startswith("sigma_")]  # a station need not measure everything
    results = list(survivors(reader, text.encode(), saved))
    assert results and all(len(table) and table[required].notna().all(axis=None) for table in results)


@pytest.mark.parametrize("seed", range(6))
def test_random_tracks_come_back_from_every_format(saved, tmp_path, seed):
    rng = random.Random(seed)
    tracks = [
        radar_pass(
            f"{number}{''.join(rng.choices('aZ09 ,;=&<>é星', k=5))}x",
            rng.choice(list(SITES)),
            pd.Timestamp("1975") + pd.Timedelta(milliseconds=rng.randrange(15 * 10**11)),
            count=rng.randint(3, 20),
            step=rng.choice([0.5, 3.0, 15.0]),
            heading=rng.uniform(0, 6.3),
        )
        for number in range(5)
    ]
    points = pd.concat(tracks, ignore_index=True)
    delimiter, decimal = rng.choice([",.", ";,", "\t.", "|,"])
    text = points.sample(frac=1, random_state=seed).to_csv(index=False, sep=delimiter, decimal=decimal)
    assert_points(read(saved(text.encode(rng.choice(["utf-8", "utf-16"])))), points)
    for xml in (False, True):
        assert_points(read(write_tdm(points, tmp_path / "tdm", xml=xml, round_trip=rng.random() < 0.5)), points)
