"""Statuses, probabilities, ephemerides and messages, through `jaxod.screen`."""

import re
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxod
from jaxod._arcs.columns import covariances_of
from jaxod._cli.main import app
from jaxod._columns import STATE_COLUMNS
from jaxod._dynamics.constants import MU
from jaxod._dynamics.forces import BUILT_IN
from jaxod._estimation.model import state_names
from jaxod._measurements.frames import orbit_axes
from jaxod._propagation.elements import mean_elements, osculating
from jaxod._results.ephemerides import Ephemerides
from jaxod._screening.covariance import ElementErrors, UncertainOrbit
from jaxod._screening.encounter import encounters
from jaxod._screening.probability import disc_probability
from jaxod._tables import Declared
from tests.screening.agreement import assert_agree
from tests.screening.sky import START, catalogue, seconds_in, segment, stamps, state, states_of, write_oem
from tests.support.linkage import HOSTILE_NAMES
from tests.support.orekit import require_orekit
from tests.support.surveys import linked_survey

pytestmark = pytest.mark.slow

HOUR = np.arange(0.0, 3601, 60)


def crossing(name, radius, seconds=1800.0, miss=0.05, angle=80.0):
    return {name: (seconds, state(radius, 20)), f"{name} 2": (seconds, state(radius + miss, 20 + angle))}


@cache
def pairs():
    objects = {}
    for number, name in enumerate(["plain", "thrust", "lost", "vague"]):
        objects |= crossing(name, 7000 + 100 * number)
    objects |= crossing("slow", 7400, angle=0.05) | crossing("docked", 7500, miss=0.0, angle=1e-5)
    objects |= {"long": (1800, state(7600, 20)), "long 2": (1825, state(7600, 50, 1.25))}
    along = np.select([np.isin(list(objects), [name]) for name in ("vague", "long")], [500.0, 100.0], 0.3)
    sky = catalogue(objects, along)
    sky.objects.loc[sky.objects["object"] == "thrust", "thrust_m_s2"] = 1e-5
    sky.objects.loc[sky.objects["object"] == "lost", "change"] = "lost"
    return sky


def screen(sky=None, **options):
    return jaxod.screen(sky or pairs(), **{"start": START, "hours": 1} | options)


def of_pair(screening, name):
    approaches = screening.approaches.assign(seconds=seconds_in(screening.approaches["time"]))
    (found,) = approaches[(approaches["object_1"] == name) & approaches["seconds"].between(1500, 2100)].itertuples()
    return found


def independent_probability(sky, approach):
    """From what `propagate` gives."""
    both = jaxod.propagate(sky, approach.time).set_index("object").loc[[approach.object_1, approach.object_2]]
    relative = np.diff(both[STATE_COLUMNS].to_numpy(), axis=0)[0]
    covariance = covariances_of(both).sum(axis=0)[:3, :3]
    return float(jaxod.collision_probability(relative[:3], relative[3:], covariance, approach.radius_m / 1e3))


def test_each_status_says_why_there_is_or_is_not_a_probability():
    screening = screen()
    found = {name: of_pair(screening, name) for name in ["plain", "thrust", "lost", "vague", "slow", "long"]}
    assert [each.status for each in found.values()] == [
        "ok",
        "thrust",
        "poorly_known",
        "poorly_known",
        "slow",
        "curved",
    ]
    assert [name for name, each in found.items() if each.probability > 1e-7] == ["plain", "thrust", "long"]
    assert np.isnan(
        [(found[name].probability, found[name].max_probability) for name in ("lost", "vague", "slow")]
    ).all()
    assert screening.objects.query("status != 'screened'")["object"].tolist() == ["lost", "vague"]
    assert set(screening.objects["status"]) == {"screened", "distance_only"}

    plain = found["plain"]
    assert (plain.miss_km, plain.radial_km, plain.seconds) == pytest.approx((0.05, 0.05, 1800), abs=1e-3)
    assert plain.speed_km_s == pytest.approx(2 * np.sqrt(MU / 7000) * np.sin(np.radians(40)), rel=1e-4)
    assert plain.probability == pytest.approx(independent_probability(pairs(), plain), rel=0.03)
    assert plain.probability < plain.max_probability < 1


def test_docked_objects_are_no_conjunction():
    screening = screen()
    assert screening.docked[["object_1", "object_2"]].to_numpy().tolist() == [["docked", "docked 2"]]
    assert not screening.approaches["object_1"].str.startswith("docked").any()


def test_each_object_may_have_its_own_radius(tmp_path):
    (path := tmp_path / "radii.csv").write_text("object,radius_m\nPLAIN,15\nelsewhere,3\nthrust,\n")
    with pytest.warns(
        jaxod.InputWarning, match="no radius for 'thrust'|radii for 1 object not in the result: 'elsewhere'"
    ):
        by_file = screen(radii=path)
    larger, usual = of_pair(by_file, "plain"), of_pair(screen(), "plain")
    assert (larger.radius_m, larger.probability) == (20, pytest.approx(4 * usual.probability, rel=0.05))
    assert of_pair(by_file, "thrust").radius_m == 10 and len(by_file.warnings) == 2
    pd.testing.assert_frame_equal(screen(radii={"plain": 15}).approaches, by_file.approaches)


def test_a_curved_probability_is_that_of_monte_carlo():
    """In two-body motion. One orbit is 150 km uncertain along its path, and 300 km from where it would collide."""
    random, count, radius = np.random.default_rng(0), 200_000, 1.0
    elements = mean_elements(np.array([state(7000, 20), state(7000.3, 50, 1.2)]), np.ones(2), 0.0)
    states = osculating(elements, 1.0, 0.0)
    relative = states[1, 3:] - states[0, 3:]
    wait = 40 * states[0, 3:] @ relative / (relative @ relative)  # until they are closest, if the first is 40 s early
    elements[:, 5] += elements[:, 0] * (wait + np.array([40, 0]))
    sigmas = np.array([[5e-9, *[2e-5] * 4, 150 / 7000], [5e-9, *[2e-5] * 4, 1e-4]])
    errors = ElementErrors(np.zeros(2), sigmas[:, None] ** 2 * np.eye(6), np.zeros((2, 6)), np.zeros(2))
    pair = jax.tree.map(lambda leaf: leaf[None], UncertainOrbit(elements, np.ones(2), np.zeros(2), errors))
    straight, curved = (
        disc_probability(jax.tree.map(np.squeeze, plane), radius)
        for plane in encounters(pair, np.zeros(1), np.full(1, radius))[0][:2]
    )

    drawn = (elements + sigmas * random.normal(size=(count, 2, 6))).reshape(-1, 6)
    for _ in range(3):
        position, velocity = np.hsplit(np.diff(osculating(drawn, 1.0, 0.0).reshape(-1, 2, 6), axis=1)[:, 0], 2)
        drawn[:, 5] -= drawn[:, 0] * np.repeat(np.sum(position * velocity, axis=1) / np.sum(velocity**2, axis=1), 2)
    hits = np.sum(np.linalg.norm(position, axis=1) < radius)
    assert curved * count == pytest.approx(hits, abs=3 * np.sqrt(hits)) and hits > 100
    assert straight < curved / 10


def test_the_error_of_the_density_is_common_to_both_objects():
    """Of equal drag, only each object's own 8% remains, and 3% of the variance of the density's 20%."""
    ratios = []
    for drag in [0.02, 0.02], [0.02, 0.0]:
        sky = catalogue(crossing("low", 6750, seconds=86_000.0), along_km=0.0, other_km=0.0, drag=np.array(drag))
        approach = screen(sky, start=stamps([85_000])[0]).approaches.sort_values("miss_km").iloc[0]
        alone = covariances_of(jaxod.propagate(sky, approach["time"]))[:, :3, :3].sum(axis=0).trace()
        ratios.append(approach["sigma_major_km"] / np.sqrt(alone) / np.cos(np.radians(40)))
    assert ratios == pytest.approx([np.sqrt((0.08**2 + 0.03 * 0.2**2) / (0.08**2 + 0.2**2)), 1], rel=0.08)


def own_ephemeris(name, every=600, axes=None):
    """The states and the covariances that jaxod forecasts for one of `pairs`."""
    row, seconds = pairs().objects.query("object == @name"), np.arange(300.0 - every, 3600 + every, every).clip(0, 3600)
    covariances = Ephemerides().covariances(row, seconds)[0]
    if axes:
        turn = np.kron(np.eye(2), orbit_axes(states_of(pairs(), name, seconds), axes))
        covariances = turn @ covariances @ turn.mT
    return states_of(pairs(), name, HOUR), dict(zip(seconds, covariances, strict=True))


@pytest.mark.parametrize(("every", "axes"), [(600, None), (3000, "RTN"), (600, "TNW")])
def test_an_ephemeris_takes_its_objects_place_and_gives_the_same_probability(tmp_path, every, axes):
    text = segment(HOUR, *own_ephemeris("plain 2", every, axes), name="plain 2", covariance_frame=axes)
    screening, expected = screen(ephemerides=write_oem(tmp_path / "own.oem", text)), of_pair(screen(), "plain")
    assert screening.objects.query("object == 'plain 2'")["status"].tolist() == ["replaced", "screened"]
    (found,) = screening.approaches.itertuples()
    assert (found.object_1, found.object_2, found.status) == ("plain 2", "plain", "ok")
    assert (found.miss_km, found.radial_km) == pytest.approx((expected.miss_km, -expected.radial_km), abs=1e-4)
    assert found.probability == pytest.approx(expected.probability, rel=0.03)


def test_an_ephemeris_under_another_name_is_no_conjunction_with_itself(tmp_path):
    late = write_oem(tmp_path / "own.oem", segment(HOUR, states_of(pairs(), "plain", HOUR + 0.06)))
    with pytest.warns(jaxod.InputWarning):
        screening = screen(ephemerides=[late], all_pairs=True)
    assert "distance_only" in screening.warnings[0] and "'SAT' moves as one with 'plain'," in screening.warnings[1]
    assert ["SAT", "plain"] in screening.docked[["object_1", "object_2"]].to_numpy().tolist()
    found = of_pair(screening, "SAT")
    assert (found.object_2, found.status) == ("plain 2", "no_covariance") and np.isnan(found.probability)
    assert of_pair(screening, "plain").status == "ok"


@pytest.mark.parametrize("sigma_km", [100.0, 1e4])
def test_a_vague_ephemeris_is_not_taken_for_the_twin_of_what_crosses_it(tmp_path, sigma_km):
    """As when a covariance is a placeholder, or was written in metres."""
    sky, covariance = catalogue(crossing("a", 7000, angle=3.0)), np.diag(np.repeat([1.0, 1e-5], 3)) * sigma_km**2
    own = segment(HOUR, states_of(sky, "a 2", HOUR), dict.fromkeys(HOUR, covariance), name="a 2")
    with pytest.warns(jaxod.InputWarning, match="distance_only"):
        screening = screen(sky, ephemerides=write_oem(tmp_path / "own.oem", own))
    found = of_pair(screening, "a 2")
    assert (found.status, found.miss_km) == ("poorly_known", pytest.approx(0.05, abs=1e-3)) and screening.docked.empty


def test_an_approach_just_after_a_burn_is_found_and_a_gap_is_not_bridged(tmp_path):
    """Before its burn of 30 m/s, the satellite is on a path that would have missed."""
    after = states_of(pairs(), "plain 2", np.r_[1790, HOUR[30:]])
    row = pairs().objects.query("object == 'plain 2'").assign(epoch=stamps([1790])[0])
    row[STATE_COLUMNS] = [after[0] + np.r_[0, 0, 0, 0.03 * orbit_axes(after[0])[0]]]
    early = np.r_[HOUR[:30], 1790]
    before = segment(early, Ephemerides().ephemeris(row, early - 1790)[0], name="plain 2")
    whole = write_oem(tmp_path / "whole.oem", before, segment(np.r_[1790, HOUR[30:]], after, name="plain 2"))
    with pytest.warns(jaxod.InputWarning, match="distance_only"):
        assert screen(ephemerides=whole).approaches["miss_km"].tolist() == pytest.approx([0.05], abs=1e-3)

    broken = write_oem(tmp_path / "broken.oem", before, segment(HOUR[31:], after[2:], name="plain 2"))
    with pytest.warns(jaxod.InputWarning):
        screening = screen(ephemerides=broken)
    assert [re.search(r"status (\w+)", each)[1] for each in screening.warnings] == ["partial", "distance_only"]
    assert screening.approaches.empty and screening.objects["status"].iloc[-1] == "partial"
    with pytest.raises(jaxod.InputError, match="covers none of the span"):
        screen(ephemerides=broken, start=stamps([4000])[0])


def test_objects_that_come_down_or_are_stale_are_recorded():
    sky = catalogue(crossing("old", 7000) | crossing("plain", 7100) | {"falls": (0, state(6540))}, drag=0.02)
    sky.objects.loc[0, "epoch"] = "2023-01-01T00:00:00.000000"
    with pytest.warns(jaxod.InputWarning, match="1 object with the status stale"):
        first, later = (screen(sky, start=stamps([start])[0], hours=12) for start in (0, 86_400))
    assert first.objects["status"].tolist() == ["stale", "screened", "screened", "screened", "reentry"]
    assert later.objects["status"].iloc[-1] == "down" and of_pair(first, "plain").status == "ok"


def test_orekit_reads_the_messages_back_to_the_same_probability(tmp_path):
    require_orekit()
    from ccsds_ndm import Cdm
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.ssa.collision.shorttermencounter.probability.twod import Patera2005

    objects = crossing("low", 6750, 20_000.0)
    for number, name in enumerate(HOSTILE_NAMES):
        objects |= crossing(name, 7000 + 20 * number, 20_000.0, 0.02 * number, 10 + 10 * number)
    screening = screen(catalogue(objects, drag=0.02), start=stamps([19_000])[0], hours=0.4, radius_m=30)
    screening = replace(screening, approaches=screening.approaches.sort_values("miss_km", ignore_index=True))
    jaxod.save_screening(screening, tmp_path, cdm_probability=1e-7)
    expected = screening.approaches.query("probability >= 1e-7").sort_values("speed_km_s")
    paths = list((tmp_path / "cdm").iterdir())
    assert len(paths) == len(expected) > 8 and "low" in set(expected["object_1"])
    messages = [ParserBuilder().buildCdmParser().parseMessage(DataSource(str(path))) for path in paths]
    messages.sort(key=lambda message: message.getRelativeMetadata().getRelativeSpeed())
    by_orekit = [Patera2005().compute(message, 30.0).getValue() for message in messages]
    assert_agree(by_orekit, expected["probability"], 1e-3)
    for message, approach in zip(messages, expected.itertuples(), strict=True):
        relative = message.getRelativeMetadata()
        assert relative.getCollisionProbability() == pytest.approx(approach.probability, rel=1e-12)
        parts = np.array([approach.radial_km, approach.transverse_km, approach.normal_km])
        assert list(relative.getRelativePosition().toArray()) == pytest.approx(1e3 * parts, abs=1e-3)
    assert all(Cdm.from_file(str(path)) for path in paths)


def test_a_messages_covariance_is_in_metres_on_axes_that_do_not_turn(tmp_path):
    screening = screen(start=stamps([1700])[0], hours=0.05)
    jaxod.save_screening(screening, tmp_path, cdm_probability=1e-7)
    (plain,), (curved,) = (list(tmp_path.glob(f"cdm/{name}_*")) for name in ("plain", "long"))
    terms = np.array(re.findall(r"^C[RTN]\w* *= (\S+) \[m\*\*2", plain.read_text(), re.MULTILINE), float)
    row = jaxod.propagate(pairs(), of_pair(screening, "plain").time)[:1]
    turn = np.kron(np.eye(2), orbit_axes(row[STATE_COLUMNS].to_numpy())[0])
    expected = 1e6 * turn @ covariances_of(row)[0] @ turn.T
    scale = np.sqrt(np.outer(*[expected.diagonal()] * 2))[np.tril_indices(6)]
    np.testing.assert_allclose(terms[:21] / scale, expected[np.tril_indices(6)] / scale, atol=0.03)
    assert "COLLISION_PROBABILITY" not in curved.read_text() and "follows that curve" in curved.read_text()


def test_the_command_screens_a_result_or_a_catalogue_and_replaces_only_its_own(tmp_path):
    linkage, out = linked_survey(), tmp_path / "out"
    jaxod.save(linkage, tmp_path / "result")
    jaxod.link(linkage.observations, linkage.stations, catalogue=tmp_path / "lasting")
    expected = jaxod.screen(linkage, hours=12, within_km=150).approaches
    jaxod.save_screening(screen(), out)
    assert (out / "cdm").exists() and len(expected) > 5
    for source in "result", "lasting":
        options = ["--hours", "12", "--within-km", "150", "--out", str(out)]
        done = CliRunner().invoke(app, ["screen", str(tmp_path / source), *options])
        assert done.exit_code == 0 and "all against all" in done.output, done.exception
        np.testing.assert_allclose(pd.read_csv(out / "approaches.csv")["miss_km"], expected["miss_km"], atol=1e-6)
    assert not (out / "cdm").exists()
    (out / "approaches.csv").write_text("mine")
    with pytest.raises(jaxod.InputError, match="did not write"):
        jaxod.save_screening(screen(), out)


def test_a_force_of_the_users_own_is_needed_again_and_moves_the_approach():
    """A steady outward push raises a circular orbit by twice the push over n² in half a revolution."""
    lift = jaxod.Force("lift", lambda time, position, velocity: position / jax.numpy.linalg.norm(position), sigma=1e-6)
    rate = np.sqrt(MU / 7000**3)
    sky = catalogue(crossing("a", 7000, np.pi / rate))
    declared = Declared(("lift",), (), tuple(state_names((*BUILT_IN, lift))))
    sky = replace(sky, objects=sky.objects.assign(lift=[0, 3e-7], sigma_lift=0.0), declared=declared)
    with pytest.raises(jaxod.InputError, match="made with the force lift"):
        screen(sky)
    found = screen(sky, forces=[lift]).approaches.iloc[-1]
    assert found["radial_km"] == pytest.approx(0.05 + 2 * 3e-7 / rate**2, rel=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hours": 0}, "the span must be from"),
        ({"within_km": np.nan}, "the gate must be from"),
        ({"radius_m": "10"}, "the combined radius must be from"),
        ({"objects": ["nobody"]}, "there is no object 'nobody'"),
        ({"objects": []}, "objects is empty"),
        ({"objects": "plain", "all_pairs": True}, "not both"),
        ({"radii": {"plain": -1}}, "the radius of plain must be from"),
        ({"radii": {"plain": 1, "Plain": 2}}, "two radii"),
        ({"radii": 5}, "radii must be a dictionary"),
        ({"ephemerides": [3]}, "ephemerides must be the path"),
        ({"start": "2030-01-01"}, "more than 60 days"),
    ],
)
@pytest.mark.filterwarnings("ignore::jaxod.InputWarning")
def test_bad_arguments_are_refused(options, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        screen(**options)


def test_a_lone_object_has_no_approaches_and_no_object_is_refused(tmp_path):
    lone = screen(replace(pairs(), objects=pairs().objects[:1]))
    jaxod.save_screening(lone, tmp_path)
    assert lone.approaches.empty and list(pd.read_csv(tmp_path / "approaches.csv")) == list(screen().approaches)
    empty = replace(pairs(), objects=pairs().objects[:0])
    with pytest.raises(jaxod.InputError, match="no objects"):
        screen(empty)
    both = [segment(HOUR, *own_ephemeris(name), name=name) for name in ("plain", "plain 2")]
    assert of_pair(screen(empty, ephemerides=write_oem(tmp_path / "two.oem", *both)), "plain").status == "ok"
