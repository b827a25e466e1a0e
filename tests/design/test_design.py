"""The expected accuracy of a network, and the search for a better one.

One file, and few shapes of network and population, since each shape has to be compiled.
"""

from functools import cache, partial

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxod
from jaxod import networks
from jaxod._arcs.columns import covariances_of
from jaxod._arguments.bounds import freedom_of
from jaxod._arguments.orbits import made_up_orbits
from jaxod._cli.main import app
from jaxod._design import objective, siting, worth
from jaxod._design.information import Points
from jaxod._design.network import stacked
from jaxod._jobs import design as job
from tests.preliminary.compiling import quick_jit
from tests.support.surveys import elements, linked_survey, radars, survey

pytestmark = pytest.mark.slow

PAIR = networks.network_of(radars((5, -53), (60, 20)), max_range_km=3000, detection=0.9, points=5)
FEW = 12  # orbits, for a gradient
NOWHERE = 1.0  # km of reach


@pytest.fixture(scope="module", autouse=True)
def quick_compiling():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(objective, "known_options", partial(objective.known_options, xla_backend_optimization_level=0))
        yield


@cache
def population():
    """The orbits of `survey`."""
    return networks.population_of(made_up_orbits(60, None, 3), samples=60)


@cache
def awkward():
    """Equatorial both ways, polar, very low, Molniya, transfer and geostationary."""
    rows = [(7000, 0, 0), (7200, 0, 180), (7000, 0, 90), (6600, 0.001, 51), (26560, 0.74, 63.4), (24400, 0.72, 7)]
    orbits = elements(*((*row, 20, 270, 40) for row in [*rows, (42164, 0, 0)]))
    return networks.population_of(orbits, samples=7)[np.arange(FEW) % 7]


@quick_jit
def compiled(network, orbits, softness):
    accuracy = networks.expected_accuracy(network, orbits, softness)
    return accuracy, networks.median_error(accuracy.current), networks.median_error(accuracy.ahead)


def evaluated(network, orbits, softness=1.0):
    """The accuracy and its two medians. Fewer orbits are repeated, which changes no median."""
    accuracy, *medians = jax.device_get(compiled(network, orbits[np.arange(60) % len(orbits)], softness))
    return accuracy, *map(float, medians)


def gradient(network, orbits):
    """Of the logarithm of the current median, by the program that `design` runs."""
    return jax.tree.map(lambda rows: np.asarray(rows)[0], objective.programs()[1](stacked([network]), orbits, 0))


def with_first(network, **values):
    return network._replace(**{name: np.array([value, getattr(network, name)[1]]) for name, value in values.items()})


def test_it_is_what_link_states_and_has_the_tracks_that_simulate_gives():
    lone = networks.network_of(pd.concat([survey().stations] * 2).assign(station=["a", "b"]), detection=0.9)
    accuracy, current, _ = evaluated(with_first(lone, max_range=NOWHERE), population(), 0.05)
    assert accuracy.tracks.sum(axis=0) == pytest.approx([0, len(survey().truth)], rel=0.06, abs=1e-6)
    stated = covariances_of(jaxod.propagate(linked_survey(), "2024-03-04"))[:, :3, :3]
    assert current == pytest.approx(networks.median_error(stated), rel=0.25)


def test_soft_edges_hardly_change_the_error():
    assert evaluated(PAIR, population())[1:] == pytest.approx(evaluated(PAIR, population(), 0.01)[1:], rel=0.05)


@pytest.mark.parametrize(
    "worse",
    [
        {"sigma_range": 0.1},
        {"sigma_range": np.inf},
        {"min_elevation": 0.8},
        {"max_range": 1000.0},
        {"points": 1.0},
        {"detection": 0.3},
        {"sigma_pass_range": 0.05},
        {"transmitter": 1.0},  # which is far beyond its horizon
    ],
)
def test_a_worse_radar_gives_larger_errors(worse):
    _, current, ahead = evaluated(PAIR, population())
    _, worse_current, worse_ahead = evaluated(with_first(PAIR, **worse), population())
    assert 0.005 < 1.05 * current < worse_current < worse_ahead and ahead < worse_ahead


def test_the_gradient_is_that_of_finite_differences():
    network, orbits = with_first(PAIR, sigma_range_rate=1e-3, sigma_pass_range=3e-3, points=4.5), population()[:FEW]
    slopes = gradient(network, orbits)
    for name in "latitude", "longitude", *worth.SENSITIVITIES:
        value = getattr(network, name)[0]
        step = 1e-2 if name == "sigma_angle" else 1e-4  # angles matter so little that rounding would show
        up, down = (evaluated(with_first(network, **{name: value * (1 + by)}), orbits)[1] for by in (step, -step))
        assert getattr(slopes, name)[0] * value == pytest.approx(np.log(up / down) / (2 * step), rel=0.02), name


@pytest.mark.parametrize(
    "odd",
    [
        {"latitude": np.pi / 2, "min_elevation": 0.0, "max_range": np.inf},
        {"latitude": 0.0, "sigma_angle": np.inf, "points": 1.0, "detection": 1.0},
        {"sigma_range": np.inf, "sigma_range_rate": 1e-4, "transmitter": 1.0, "latitude": 1.0, "longitude": 0.3},
        {"sigma_range": 1e-5, "sigma_angle": 1e-5, "points": 200.0, "troposphere": 1.0},
        {"sigma_range": np.inf, "sigma_angle": np.inf, "detection": 0.0},
    ],
)
def test_odd_radars_and_orbits_have_covariances_and_finite_gradients(odd):
    network = with_first(PAIR, **odd)
    accuracy = evaluated(network, awkward())[0]
    assert (np.linalg.eigvalsh(accuracy.current) > 0).all() and (np.linalg.eigvalsh(accuracy.ahead) > 0).all()
    assert np.isfinite(gradient(network, awkward())).all()


@pytest.mark.parametrize("count", [1, 2, 3, 4, 25])
def test_three_points_have_the_moments_of_a_whole_track(count):
    seconds, weights = Points.of(float(count), 10.0)
    every = 10.0 * (np.arange(count) - (count - 1) / 2)
    assert [weights @ seconds**power for power in (0, 2, 4)] == pytest.approx([np.sum(every**k) for k in (0, 2, 4)])


def test_the_median_is_that_of_drawn_errors_and_counts_the_lost():
    random = np.random.default_rng(0)
    sigmas = random.lognormal(0, 1, (60, 1)) * [1.0, 0.4, 0.2]
    sigmas[:15] *= 1e6
    drawn = np.median(np.linalg.norm(sigmas * random.standard_normal((4000, 60, 3)), axis=2))
    assert networks.median_error(sigmas[:, None] ** 2 * np.eye(3)) == pytest.approx(drawn, rel=0.05)


def test_the_median_of_one_variance_in_a_table_is_the_probable_error():
    assert networks.median_error(pd.DataFrame([[1]])) == pytest.approx(0.67448975)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: networks.expected_accuracy(PAIR._replace(latitude=[5, 60]), population()), "is it in degrees"),
        (lambda: networks.expected_accuracy(PAIR._replace(sigma_range=np.nan), population()), "must be positive"),
        (lambda: networks.expected_accuracy(PAIR._replace(transmitter=2), population()), "the last row"),
        (lambda: networks.expected_accuracy(PAIR._replace(height=[0, 0, 0]), population()), "each of 3 stations"),
        (lambda: networks.expected_accuracy(radars((5, 5)), population()), "network must be"),
        (lambda: networks.expected_accuracy(PAIR, 60), "population must be"),
        (lambda: networks.median_error(np.ones((5, 3))), "square matrices"),
        (lambda: networks.population_of(10, days=100), "the span"),
        (lambda: population().sample(jax.random.key(0), 0), "size of a sample"),
    ],
)
def test_a_mistaken_argument_is_named(call, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        call()


def test_orbits_that_would_come_down_are_left_out():
    with pytest.warns(jaxod.InputWarning, match="left out 1 of the objects, which would re-enter; the first is O1"):
        assert len(networks.population_of(elements((7000, 0, 50, 0, 0, 0), (6530, 0, 50, 0, 0, 0)), samples=1)) == 1


def test_noise_that_is_left_out_is_mentioned():
    with pytest.warns(jaxod.InputWarning, match="no account of sigma_time_s"):
        networks.network_of(radars((5, 5), sigma_time_s=0.01))


STATIONS = """\
site,code,lon,lat,height_m,sigma_range_m,sigma_angle_deg,note
A,007,-53.000,5.00,20,10,0.2,"1.50, they say"
B,010,-52.000,5.00,20,10,0.2,1e3
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "in.csv").write_text(STATIONS)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command(*words):
    return CliRunner().invoke(app, ["design", "--stations", "in.csv", "--out", "out", *words], catch_exceptions=False)


def test_design_parts_two_radars_within_their_bounds(folder, monkeypatch):
    for module, name, value in [
        (objective, "_SCORED", 64),
        (objective, "_DIFFERENTIATED", 2 * FEW),
        (siting, "_CANDIDATES", 2),
        (siting, "_FINAL_SAMPLES", 2),
        (job, "_REPORTED_SAMPLES", 2),
        (worth, "_SAMPLES", 1),
        (siting, "_MAP_CELLS", 12),
        (siting, "_FEWEST_CELLS", 12),
        (worth, "_SAMPLES_OF_SLOPES", 2),
    ]:
        monkeypatch.setattr(module, name, value)
    # With one start, only the gradient can take it anywhere.
    options = "--objects", "32", "--samples", "32", "--starts", "1", "--steps", "15"
    with pytest.warns(jaxod.InputWarning, match="columns not used"):
        printed = command("--move", "B", "--bounds", "10,40,170,-170", *options).output
    lines = (folder / "out" / "stations.csv").read_text().replace('"', "").splitlines()
    assert lines[:2] == STATIONS.replace('"', "").splitlines()[:2]
    name, code, longitude, latitude, *rest = lines[2].split(",")
    assert [name, code, *rest] == ["B", "010", "20", "10", "0.2", "1e3"]
    assert 30 < float(latitude) <= 40 and abs(float(longitude)) >= 170

    accuracy, value, cells = (pd.read_csv(folder / "out" / f"{name}.csv") for name in ("accuracy", "worth", "map"))
    before, after = accuracy["current_m"]
    assert after < 0.8 * before and f"{after:.1f}" in printed and (accuracy["ahead_m"] > accuracy["current_m"]).all()
    assert (value["without_m"] > 1.2 * after).all() and value["by_sigma_range"].between(0.05, 1).all()
    assert value["by_sigma_range_rate"].isna().all() and (value["by_points"] < 0).all()
    assert len(cells) == 12 and cells.groupby("latitude_deg")["error_m"].mean().is_monotonic_decreasing
    assert cells["longitude_deg"].between(170, 190).all() and (folder / "out" / "map.png").stat().st_size > 10_000


@pytest.mark.filterwarnings("ignore:.*columns not used")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--move A C", r"one of the stations \(.*A.*B.*\), not 'C'"),
        ("--move=A C", "not 'C'"),
        ("--move A --bounds B=0,1,0,1", "bounds for 'B'"),
        ("--move A --bounds 50,10,0,1", "from south to north"),
        ("--move A --bounds 10,50", "south, north, west and east"),
        ("--move A --bounds 0,1,0,1 --bounds 0,2,0,2", "given twice"),
        ("--move A orbits.csv --objects 5", "either it or a file"),
        ("--move A --steps 0", "number of steps"),
        ("--move A --out .", "did not write"),
        ("--move A orbits.csv --max-range-km 500 --days 0.25 --samples 1", "never sees any of the orbits"),
    ],
)
def test_design_refuses_and_writes_nothing(folder, words, cause):
    elements((8000, 0, 60, 0, 0, 0)).to_csv("orbits.csv", index=False)
    (folder / "map.png").write_text("mine")
    with pytest.raises(jaxod.InputError, match=cause):
        command(*words.split())
    assert sorted(path.name for path in folder.iterdir()) == ["in.csv", "map.png", "orbits.csv"]


def test_only_a_station_that_takes_part_can_move():
    stations = radars((5, 5), (6, 6), sigma_range_m=[10, np.nan], sigma_angle_deg=np.nan)
    with pytest.raises(jaxod.InputError, match="R1 has no sigma"):
        freedom_of(["R0", "R1"], networks.network_of(stations), "R1", None)
    assert freedom_of(["R0", "R1"], networks.network_of(stations, transmitter="R1"), "R1", None).rows == [1]


@pytest.mark.parametrize("heading", ["latitude_deg,longitude_deg", "latitude_rad,longitude_west"])
def test_the_written_stations_read_back_in_any_units(tmp_path, heading):
    (source := tmp_path / "in.csv").write_text(f"station,{heading},height_m\n'=A,0.5,1,0\nB,0.25,1,0\n")
    before = jaxod.read_stations(source)
    after = before.assign(latitude_deg=[before["latitude_deg"][0], 1.25])
    job._write_stations(after, before, source, tmp_path / "out.csv")
    pd.testing.assert_frame_equal(jaxod.read_stations(tmp_path / "out.csv"), after)
