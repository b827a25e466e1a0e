"""No approach is missed: the search against brute force."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicHermiteSpline

import jaxod
from jaxod._dynamics.constants import MU
from jaxod._results.ephemerides import Ephemerides
from tests.screening.sky import START, catalogue, seconds_in, stamps, state

pytestmark = pytest.mark.slow

SPAN, GATE = 5 * 3600, 40.0


@cache
def crowded():
    """Objects that meet at random in a thin shell, some on eccentric orbits; and pairs that are hard to find."""
    random, objects = np.random.default_rng(5), {}
    for number in range(36):
        moment, place = random.uniform(0, SPAN), (random.uniform(0, 360), random.uniform(-80, 80))
        moment = moment if number % 3 else 300 * round(moment / 300)  # between two steps
        for side in "ab":
            speed = random.choice([1, 1, 1.01, 1.1, 1.31])
            offset = random.normal(0, [4, 15, 15])
            objects[f"{number}{side}"] = moment, state(7000, random.uniform(0, 360), speed, place, offset)
    objects |= {
        "again a": (900, state(7300, 60, place=(0, 0))),
        "again b": (900, state(7300, -60, place=(0, 0), offset=(1, 0, 0))),
        "abreast a": (0, state(7400, 50)),
        "abreast b": (0, state(7400, 50.02, offset=(0.4, 2, 0))),
        "apogee a": (9000, state(30_000, 10, 0.62)),
        "apogee b": (9000, state(30_003, 70, 0.7)),
    }
    for number, moment in enumerate([-1, 0.02, SPAN - 0.02, SPAN + 1, 3600, -20, SPAN + 20]):
        radius = 7500 + 100 * number
        objects |= {f"end {number}a": (moment, state(radius, 0)), f"end {number}b": (moment, state(radius + 2, 100))}
    return catalogue(objects)


@cache
def brute_force():
    """Every minimum within the gate of every pair's distance, which is sampled each second."""
    objects, seconds = crowded().objects, np.arange(0.0, SPAN + 1)
    states = Ephemerides().ephemeris(objects, seconds[::30])
    spline = CubicHermiteSpline(seconds[::30], states[..., :3], states[..., 3:], axis=1)
    positions, found = spline(seconds), []
    for one in range(len(objects)):
        offsets = positions[one + 1 :] - positions[one]
        squares = np.einsum("otx,otx->ot", offsets, offsets)
        padded = np.pad(squares, ((0, 0), (1, 1)), constant_values=np.inf)
        lowest = (squares < (GATE + 15) ** 2) & (squares < padded[:, :-2]) & (squares <= padded[:, 2:])
        for other, second in np.argwhere(lowest) + np.array([one + 1, 0]):
            fine = np.linspace(max(second - 1, 0), min(second + 1, SPAN), 10_001)
            difference = CubicHermiteSpline(seconds[::30], *np.hsplit(states[other] - states[one], 2))
            distances = np.linalg.norm(difference(fine), axis=1)
            found.append((*objects["object"][[one, other]], fine[distances.argmin()], distances.min()))
    found = pd.DataFrame(found, columns=["object_1", "object_2", "seconds", "miss_km"])
    return found[found["miss_km"] <= GATE]


@cache
def screened():
    return jaxod.screen(crowded(), start=START, hours=SPAN / 3600, within_km=GATE).approaches


def in_order(approaches):
    return approaches.sort_values(["object_1", "object_2", "seconds"], ignore_index=True)


def test_every_minimum_within_the_gate_is_listed_once():
    expected = in_order(brute_force())
    found = in_order(screened().assign(seconds=seconds_in(screened()["time"])).query("miss_km <= @GATE"))
    assert found[["object_1", "object_2"]].to_numpy().tolist() == expected[["object_1", "object_2"]].to_numpy().tolist()
    np.testing.assert_allclose(found["miss_km"], expected["miss_km"], atol=1e-3)
    fast = found["speed_km_s"] > 0.2
    np.testing.assert_allclose(found["seconds"][fast], expected["seconds"][fast], atol=1e-3)

    counts = found["object_1"].value_counts()
    assert len(found) > 50 and counts["again a"] >= 3 and counts["abreast a"] >= 3 and counts["apogee a"] == 1
    ends = found[found["object_1"].str.match("end [0-4]")].groupby("object_1")["seconds"]
    np.testing.assert_allclose(ends.first()[:2], [0, 0.02], atol=1e-3)
    np.testing.assert_allclose(ends.last()[2:4], [SPAN - 0.02, SPAN], atol=1e-3)


def test_chosen_objects_get_the_same_approaches_and_come_first():
    chosen = ["again b", "7b", "20a"]
    found = jaxod.screen(crowded(), start=START, hours=SPAN / 3600, within_km=GATE, objects=chosen, workers=1)
    expected = screened()[screened()[["object_1", "object_2"]].isin(chosen).any(axis=1)]
    assert found.approaches["object_1"].isin(chosen).all() and found.objects["chosen"].sum() == 3
    assert found.approaches["time"].tolist() == expected["time"].tolist()
    np.testing.assert_array_equal(found.approaches["probability"], expected["probability"])


def test_a_span_before_the_epoch_is_searched_too():
    pair = catalogue({"a": (-5000, state(heading=10)), "b": (-5000, state(7001, heading=130))})
    (found,) = jaxod.screen(pair, start=stamps([-6000])[0], hours=0.5).approaches.itertuples()
    assert (found.miss_km, found.status) == (pytest.approx(1, abs=2e-3), "ok")


@pytest.mark.parametrize("radius_m", [10, 1000])
def test_every_probable_approach_outside_the_gate_is_listed(radius_m):
    """With a gate so wide that it decides, the same ones have a probability to list."""
    random, objects = np.random.default_rng(6), {}
    along = np.repeat(10 ** random.uniform(-0.5, 1.6, 150), 2) * random.uniform(0.05, 1, 300)
    for number in range(150):
        moment, place = random.uniform(100, 3400), (random.uniform(0, 360), random.uniform(-80, 80))
        late = random.uniform(-5, 5) * np.hypot(*along[2 * number : 2 * number + 2]) / np.sqrt(MU / 7000)
        radius, heading = random.uniform(6800, 7600), random.uniform(0, 360)
        angle = random.choice([random.uniform(0, 360), 178, 4], p=[0.8, 0.1, 0.1])
        higher = radius + random.uniform(-1, 1) * (0.4 + radius_m / 1e3)
        objects[f"{number}a"] = moment, state(radius, heading, 1, place)
        objects[f"{number}b"] = moment + late, state(higher, heading + angle, random.choice([1, 1.03, 1.2]), place)
    sky = catalogue(objects, along_km=along)
    wide, narrow = (
        jaxod.screen(sky, start=START, hours=1, within_km=gate, radius_m=radius_m).approaches for gate in (200, 0)
    )
    expected, found = (
        each[~each["time"].isin(stamps([0, 3600]))].query("probability >= 1e-7 and miss_km < 200")
        for each in (wide, narrow)
    )
    assert len(expected) > 30 and expected["miss_km"].max() > 40 and expected["probability"].min() < 1e-6
    assert found[["object_1", "object_2"]].to_numpy().tolist() == expected[["object_1", "object_2"]].to_numpy().tolist()
