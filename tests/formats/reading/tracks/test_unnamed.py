"""Points with no track name are parted by where they are."""

import numpy as np
import pandas as pd
import pytest

from tests.formats.reading.samples import b3_record, radar_pass, read

LONG = radar_pass(station="042", count=40)


def ranges_by_track(observations):
    return sorted(observations.points.groupby("track")["range_km"].agg(lambda ranges: ranges.round(1).tolist()))


def expected(*passes):
    return sorted(each["range_km"].round(1).tolist() for each in passes)


def starting(table, start):
    times = pd.to_datetime(table["time"])
    return table.assign(time=(times - times.iloc[0] + pd.Timestamp(f"2022-03-25T{start}")).astype(str))


@pytest.mark.parametrize("number", [99_999, 12_345])
@pytest.mark.parametrize("start", ["10:20:30.250", "10:20:34", "10:21:10.250", "10:22:15", "10:26:00"])
def test_two_objects_under_one_number(saved, number, start):
    passes = [LONG[:4], starting(radar_pass(station="042", count=30, heading=3.5)[-4:], start)]
    records = (b3_record(point, number) for each in passes for point in each.itertuples())
    assert ranges_by_track(read(saved("\n".join(records)))) == expected(*passes)


def test_a_true_label_holds_a_pass_together_across_a_dropout_and_a_false_lock():
    table = pd.concat([LONG[:5], LONG[30:]]).drop(columns="track").assign(label="ONE")
    table.loc[35:, "range_km"] += 300
    table.loc[2, "azimuth_deg"] += 120
    assert ranges_by_track(read(table)) == expected(table)


def test_a_wild_point_on_the_beat_of_a_pass_stays_in_it():
    table = LONG[:8].drop(columns=["track", "range_rate_km_s"])
    table.loc[[0, 4], "azimuth_deg"] += 90
    assert ranges_by_track(read(table)) == expected(table)


def test_the_plots_of_a_fence():
    plots = [
        starting(
            radar_pass(station="042", count=20, step=5.0, heading=1.3 * k)[-count:], f"10:20:{7 * k + 0.3 * k**2:06.3f}"
        )
        for k, count in enumerate([1, 3, 2, 1, 4])
    ]
    assert ranges_by_track(read(pd.concat(plots).drop(columns="track"))) == expected(*plots)


def test_noise_parts_nothing():
    random = np.random.default_rng(0)
    passes = [
        radar_pass(start=f"2022-03-25T{hour:02}:00:00", count=30, step=2.0, heading=hour).sample(12, random_state=hour)
        for hour in range(24)
    ]
    table = pd.concat(passes).drop(columns="track")
    table[["azimuth_deg", "elevation_deg"]] += random.normal(0, 0.15, (len(table), 2))
    assert read(table).points.groupby("track").size().tolist() == [12] * 24
