"""Each effect that a stations table can state, measured as the difference between two simulations."""

import erfa
import jax
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp, trapezoid

from jaxod._arguments.orbits import made_up_orbits
from jaxod._columns import RARE_STATION_DEFAULTS, STATE_COLUMNS
from jaxod._dynamics.constants import MU
from jaxod._errors import InputError
from jaxod._formats.reading import read_tracks
from jaxod._jobs.simulate import files_of, simulate, simulate_survey
from jaxod._measurements import frames, time
from jaxod._numerics.vector import Vector
from jaxod._studies.ionosphere import Ionosphere, electron_density, slant_content
from jaxod._studies.population import paper_orbit, paper_radar

RADAR = paper_radar().assign(sigma_range_rate_m_s=0.5, troposphere="none")
MEASURED = ["range_km", "azimuth_deg", "elevation_deg", "range_rate_km_s"]
NOON = "2024-03-01T12:00:00"


def survey(stations=RADAR, objects=12, **options):
    return simulate_survey(objects, stations, **{"days": 1, "dynamics": "j2", "noise": 0} | options)


def change(tracks, plain):
    """In metres, degrees and seconds."""
    errors = (tracks[MEASURED] - plain[MEASURED]) * [1e3, 1, 1, 1e3]
    late = (pd.to_datetime(tracks["time"]) - pd.to_datetime(plain["time"])).dt.total_seconds()
    return errors.assign(azimuth_deg=(errors["azimuth_deg"] + 180) % 360 - 180, time_s=late).to_numpy()


@pytest.fixture(scope="module")
def plain():
    return survey().tracks


def test_a_leaning_antenna_gives_sines_and_cosines_of_azimuth(plain):
    north, east = 0.02, -0.01
    leaning = RADAR.assign(tilt_north_deg=north, tilt_east_deg=east, azimuth_bias_deg=30.0)
    found = change(survey(leaning).tracks, plain)
    azimuth, elevation = np.radians(plain[["azimuth_deg", "elevation_deg"]].to_numpy().T)
    on_the_sky = (north * np.sin(azimuth) - east * np.cos(azimuth)) * np.sin(elevation)
    np.testing.assert_allclose((found[:, 1] - 30) * np.cos(elevation), on_the_sky, atol=1e-4)
    np.testing.assert_allclose(found[:, 2], north * np.cos(azimuth) + east * np.sin(azimuth), atol=1e-4)
    assert not found[:, [0, 3, 4]].any()


def test_an_offset_moves_the_site_and_not_its_listing(plain):
    moved = survey(RADAR.assign(offset_east_m=3.0, offset_north_m=-2.0, offset_up_m=1.0))
    found, towards = change(moved.tracks, plain), erfa.s2c(*np.radians(plain[MEASURED[1:3]].to_numpy().T))
    same_time = found[:, 4] == 0
    assert same_time.mean() > 0.3 and moved.stations["latitude_deg"][0] == RADAR["latitude_deg"][0]
    np.testing.assert_allclose(found[same_time, 0], -towards[same_time] @ [-2.0, 3.0, 1.0], atol=1e-3)


def test_range_doppler_coupling_is_in_range_alone(plain):
    found = change(survey(RADAR.assign(range_doppler_s=0.02, range_rate_bias_m_s=5.0)).tracks, plain)
    np.testing.assert_allclose(found[:, 0], 20 * plain["range_rate_km_s"], atol=1e-6)
    np.testing.assert_allclose(found[:, 1:], np.broadcast_to([0, 0, 5, 0], (len(plain), 4)), atol=1e-9)


def test_biases_step_and_drift(plain):
    steps = {"range_step_m": 40, "azimuth_step_deg": 0.1, "elevation_step_deg": -0.2, "range_rate_step_m_s": 3}
    drifts = {"range_drift_m_day": -8, "azimuth_drift_deg_day": 0.3, "elevation_drift_deg_day": 0.05}
    steps, drifts = steps | {"time_step_s": 0.25}, drifts | {"range_rate_drift_m_s_day": 2, "time_drift_s_day": 0.01}
    found = change(survey(RADAR.assign(**steps, **drifts, step_time=NOON, drift_epoch="2024-02-29")).tracks, plain)
    after = (plain["time"] >= NOON).to_numpy()
    days = (pd.to_datetime(plain["time"]) - pd.Timestamp("2024-02-29")) / pd.Timedelta(days=1)
    assert 0.2 < after.mean() < 0.8
    expected = np.outer(after, list(steps.values())) + np.outer(days, list(drifts.values()))
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_time_tags_jitter_and_the_truth_is_at_their_mean():
    steady, shaky = (survey(each, points=20, noise=1) for each in (RADAR, RADAR.assign(sigma_time_s=0.01)))
    found = change(shaky.tracks, steady.tracks)
    assert found[:, 4].std() == pytest.approx(0.01, rel=0.1) and not found[:, :4].any()
    late = pd.Series(found[:, 4]).groupby(steady.tracks["track"]).mean()[steady.truth["track"]].to_numpy()
    moved = (shaky.truth[STATE_COLUMNS[:3]] - steady.truth[STATE_COLUMNS[:3]]).to_numpy()
    np.testing.assert_allclose(moved, steady.truth[STATE_COLUMNS[3:]].to_numpy() * late[:, None], atol=1e-5)


@pytest.mark.parametrize("unit", [0.001, 1.0, 10.0])
def test_rounded_times_are_on_the_grid_of_utc_and_the_echoes_are_not(unit):
    rounded, exact = (survey(RADAR.assign(time_rounding_s=each), 40).tracks for each in (unit, 1e-6))
    rounded, exact = (each.sort_values("range_km", ignore_index=True) for each in (rounded, exact))
    assert not (pd.to_datetime(rounded["time"]).astype("datetime64[us]").astype(int) % round(unit * 1e6)).any()
    found = change(rounded, exact)
    assert abs(found[:, 4]).max() <= unit / 2 and not found[:, :4].any()
    assert found[:, 4].std() == pytest.approx(unit / np.sqrt(12), rel=0.15)


def test_noise_follows_the_echo_and_the_echo_the_radar_equation():
    weak = {"sigma_weak_range_m": 20.0, "sigma_weak_angle_deg": 0.3, "sigma_weak_range_rate_m_s": 1.0}
    noisy, exact = (survey(RADAR.assign(**weak), 40, points=40, noise=noise) for noise in (1, 0))
    points = exact.tracks.merge(exact.truth[["track", "object"]])
    errors = change(noisy.tracks, points)[:, :4]
    errors[:, 1] *= np.cos(np.radians(points["elevation_deg"]))
    variance = np.square([10, 0.2, 0.2, 0.5]) + np.outer(10 ** (2 - points["snr_db"] / 10), [400, 0.09, 0.09, 1])
    for half in points["snr_db"] < 18, points["snr_db"] >= 18:
        np.testing.assert_allclose((errors / np.sqrt(variance))[half].std(axis=0), 1, rtol=0.07)
    size = (points["snr_db"] + 40 * np.log10(points["range_km"]))[points["snr_db"] > 6].groupby(points["object"])
    assert size.std().median() == pytest.approx(2, rel=0.1) and size.mean().std() > 4
    np.testing.assert_array_equal(np.sort(read_tracks(noisy.tracks, RADAR).points["snr_db"]), np.sort(points["snr_db"]))


def test_the_layer_holds_its_content_and_the_quadrature_finds_it():
    ionosphere, site = Ionosphere(30.0), Vector(6378.137, 0.0, 0.0)
    content = jax.jit(lambda start, end: slant_content(start, end, 0.0, ionosphere))
    density = jax.jit(lambda place: electron_density(place, 0.0, ionosphere))
    # The mean Sun's right ascension was 279.97° as 2000 began.
    places = [Vector(*erfa.s2c(np.radians(279.97 + 15 * (hour - 12)), 0.0).tolist()) for hour in (14, 2)]
    assert [content(up * 6378.137, up * 40_000.0) for up in places] == pytest.approx([30, 6], rel=1e-3)
    for elevation, distance in (0.05, 1500.0), (0.05, 40_000.0), (1.0, 500.0):
        line, km = Vector(*erfa.s2c(np.pi / 2 - elevation, 0.0).tolist()), np.linspace(0, distance, 20_000)
        expected = trapezoid(density(site + line * km), km)
        assert content(site, site + line * distance) == pytest.approx(expected, rel=1e-3)


def test_the_ionosphere_delays_ranges_and_advances_doppler():
    def effect(stations, **options):
        plain = survey(stations.drop(columns="frequency_mhz"), points=30, spacing_seconds=2, **options).tracks
        return change(survey(stations, points=30, spacing_seconds=2, **options).tracks, plain), plain

    found, tracks = effect(RADAR.assign(frequency_mhz=430.0))
    within = (tracks["track"] == tracks["track"].shift(-1)).to_numpy()[:-1]
    slope, rate = np.diff(found[:, 0])[within] / 2, (found[1:, 3] + found[:-1, 3])[within] / 2
    np.testing.assert_allclose(rate, -slope, atol=2e-3 * abs(slope).max())
    assert abs(slope).max() > 0.1 and not found[:, [1, 2, 4]].any()
    # 30 TECU are 65 m at the zenith, and the hour here is that of UTC less 9.4.
    vertical, hour = found[:, 0] * np.sin(np.radians(tracks["elevation_deg"])), pd.to_datetime(tracks["time"]).dt.hour
    assert 30 < vertical[(hour >= 21) | (hour < 2)].median() < 90 and 5 < vertical[hour.between(9, 14)].median() < 20
    np.testing.assert_allclose(effect(RADAR.assign(frequency_mhz=215.0))[0], 4 * found, atol=1e-6)
    doubled = survey(RADAR.assign(frequency_mhz=430.0), points=30, spacing_seconds=2, tec=60).tracks
    np.testing.assert_allclose(change(doubled, tracks), 2 * found, atol=1e-6)
    assert not effect(RADAR.assign(frequency_mhz=0.0))[0].any()

    # The transmitter's frequency serves both legs, and a far transmitter's leg is the longer on the whole.
    sender = RADAR[["latitude_deg", "longitude_deg", "height_m"]].assign(station="T", frequency_mhz=430.0)
    beside = effect(pd.concat([RADAR, sender]), transmitter="T")[0]
    afar = effect(pd.concat([RADAR, sender.assign(latitude_deg=-8.0)]), transmitter="T")[0]
    np.testing.assert_allclose(beside, found, atol=1e-6)
    assert 1.03 < afar[:, 0].mean() / found[:, 0].mean() < 1.5


def test_eccentric_orbits_replace_the_last_and_follow_their_forces():
    low, mixed = (made_up_orbits(200, None, 0, share) for share in (0, 0.25))
    pd.testing.assert_frame_equal(mixed[:150], low[:150])
    assert mixed["e"][150:].min() > 0.09 and 0.72 < mixed["e"].max() < 0.75
    molniya = mixed[(mixed["e"] > 0.7) & (mixed["i_deg"] > 60)][:1]
    truth = simulate(molniya, RADAR.assign(latitude_deg=55.0), days=2, dynamics="kepler").truth
    seconds = (pd.to_datetime(truth["epoch"]) - pd.Timestamp(truth["epoch"][0])).dt.total_seconds()
    to_cirs = frames.gcrf_to_cirs(time.from_iso(truth["epoch"].tolist()))  # in which the motion is worked out
    states = frames.rotate_states(to_cirs, truth[STATE_COLUMNS].to_numpy())

    def rates(_, state):
        return [*state[3:], *(-MU * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    path = solve_ivp(rates, (0, seconds.max()), states[0], "DOP853", seconds, rtol=1e-12, atol=1e-12)
    assert seconds.max() > 86_400 and abs(path.y.T - states)[:, :3].max() < 1e-3


def test_whole_passes_of_a_laser():
    lageos = paper_orbit().assign(a_km=12_270.0, e=0.004, i_deg=109.8)
    laser = RADAR.assign(sigma_range_m=0.01, sigma_angle_deg=None, sigma_range_rate_m_s=None)
    tracks = simulate(lageos, laser, days=2, dynamics="j2", points=1000, spacing_seconds=300).tracks
    assert list(tracks) == ["track", "station", "time", "range_km"]
    passes = tracks.groupby("track")["range_km"]
    assert passes.size().between(3, 14).all() and passes.size().max() >= 9
    assert (passes.first() > 8000).mean() > 0.8 and (passes.last() > 8000).mean() > 0.8


def test_the_stations_file_has_only_the_rare_columns_that_are_stated():
    written = files_of(survey(RADAR.assign(tilt_east_deg=0.01), 1), ["stations.csv"])["stations.csv"]
    assert set(written) & set(RARE_STATION_DEFAULTS) == {"tilt_east_deg"} and "range_bias_m" in written


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tec": 20}, "no station has a frequency_mhz"),
        ({"tec": -1}, "the ionosphere's content"),
        ({"eccentric": 2}, "the share of eccentric orbits"),
        ({"stations": RADAR.assign(time_rounding_s=1.0), "spacing_seconds": 0.5}, "rounds its times to 1 s"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        survey(**options)
