"""The Monte Carlo comparison. Its bound and its spreads are computed apart, so each checks the other."""

import matplotlib
import numpy as np
import pandas as pd
import pytest

from jaxod._arguments.orbits import made_up_orbits
from jaxod._errors import InputError, InputWarning
from jaxod._jobs.study import study
from jaxod._studies.charts import FIGURES, figure_of, layout_of
from jaxod._studies.error_statistics import Outcomes, Usable, realisation_rows, summarise
from jaxod._studies.population import paper_radar

ONE_CASE = {"noise": [(0.2, 10)], "gap_hours": [10.25]}


@pytest.fixture(scope="module")
def paper():
    return study(realisations=2000, gap_hours=[10.25]).set_index(["method", "sigma_range_m", "quantity"]).sort_index()


def test_the_refined_orbit_attains_the_bound_without_bias(paper):
    refined = paper.loc["refined"]
    assert (refined["usable"] > 0.995).all()
    np.testing.assert_allclose(refined["spread"], refined["bound"], rtol=0.06)
    assert (refined["bias"].abs() < 0.15 * refined["bound"]).all()


def test_no_method_beats_the_bound(paper):
    assert paper.index.unique("method").size == 6
    assert (paper["rms"] > 0.94 * paper["bound"]).all()


def test_the_methods_rank_as_in_the_paper(paper):
    error = paper["p50"]
    assert error["infang", 0.01, "a_km"] < 0.01 < 1 < error["integrals", 0.01, "a_km"]
    assert error["infang", 10, "a_km"] < error["integrals", 10, "a_km"] < 100 < error["gibbs", 10, "a_km"]
    assert error["integrals", 10, "i_deg"] < error["infang", 10, "i_deg"]


def test_coverage_and_the_causes_of_failure_are_reported(paper):
    shares = paper.xs("position_km", level="quantity")
    np.testing.assert_allclose(shares["converged"] + shares.filter(like="failed_").sum(axis=1), 1)
    assert shares.loc[("gibbs", 10), "failed_unphysical"] > 0
    assert shares.loc["gibbs", "inside_99"].isna().all()
    assert (shares.loc["refined", "inside_99"] >= 0.97).all()
    assert (shares.loc[["infang", "integrals"], "inside_99"] >= 0.9).all()


def test_every_realisation_is_given_and_the_options_reach_it(tmp_path):
    options = {"realisations": 200, "methods": ["integrals"], "usable_km": 3.0, "each_realisation": True, **ONE_CASE}
    table, rows = study(**options, out=tmp_path, plot_formats=[])
    assert rows["realisation"].tolist() == list(range(200))
    assert 0.1 < table["usable"][0] == rows.eval("position_km < 3 and velocity_m_s < 100").mean() < 0.9
    assert table.set_index("quantity").loc["a_km", "bias"] == pytest.approx(rows["a_km"].mean())
    assert len(pd.read_csv(tmp_path / "realisations.csv")) == 200
    assert abs(study(**options, interpolation="paper")[1]["position_km"] - rows["position_km"]).median() > 0.1
    study(**options | {"each_realisation": False}, out=tmp_path, plot_formats=[])
    assert not (tmp_path / "realisations.csv").exists()


@pytest.mark.parametrize(
    ("noise", "gaps", "along", "columns"),
    [
        ([(0.2, 10)], [10], ["gap_hours"], 1),
        ([(0.2, 1), (0.2, 10)], [2, 10, 48], ["gap_hours"], 2),
        ([(0.2, 1), (0.2, 3), (0.2, 10)], [2, 10], ["sigma_range_m"], 2),
        ([(0.1, 10), (0.2, 10)], [10], ["sigma_angle_deg"], 1),
        ([(0.1, 5), (0.2, 10)], [10], ["sigma_range_m", "sigma_angle_deg"], 1),
    ],
)
def test_the_plots_run_along_what_was_varied(paper, noise, gaps, along, columns):
    one = paper.reset_index().query("sigma_range_m == 10 and method == 'integrals'")
    table = pd.concat(one.assign(sigma_angle_deg=a, sigma_range_m=r, gap_hours=g) for a, r in noise for g in gaps)
    figure = figure_of(table, *FIGURES["spread"])
    line, _, (bars,) = figure.axes[0].containers[0]
    assert (layout_of(table).along, len(figure.axes)) == (along, 3 * columns)
    assert list(line.get_xdata()) == sorted(set(table[along[0]]))
    assert np.ptp(bars.get_segments()[0][:, 1]) / 2 == pytest.approx(
        one.set_index("quantity")["spread_se"]["position_km"]
    )


def test_range_rate_lowers_the_bound_and_the_error_alike():
    stations = paper_radar().assign(sigma_range_rate_m_s=0.01, troposphere="none")
    both = [study(None, each, realisations=1000, methods=["refined"], **ONE_CASE) for each in (None, stations)]
    without, given = (table.set_index("quantity").loc["position_km"] for table in both)
    assert given["bound"] < 0.7 * without["bound"]
    assert given["spread"] == pytest.approx(given["bound"], rel=0.1)


def test_many_orbits_share_the_realisations():
    table = study(made_up_orbits(40, None, 0), realisations=2000, methods=["refined"], **ONE_CASE)
    position = table.set_index("quantity").loc["position_km"]
    assert 25 <= position["orbits"] <= 40
    assert position["median_gap_hours"] == pytest.approx(11.5, abs=2)
    assert position["spread"] == pytest.approx(position["bound"], rel=0.1)


def test_the_table_and_the_plots_are_written(tmp_path):
    settings = dict(matplotlib.rcParams)
    table = study(
        realisations=50, methods=["gibbs", "integrals"], out=tmp_path, plot_formats=["png", "svg"], **ONE_CASE
    )
    assert b"<svg" in (tmp_path / "bias.svg").read_bytes()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "study.csv"), table, check_dtype=False)
    assert {path.stem for path in tmp_path.glob("*.png")} == {"convergence", "bias", "spread", "percentiles"}
    assert dict(matplotlib.rcParams) == settings


def test_an_input_is_not_overwritten(tmp_path):
    paper_radar().to_csv(path := tmp_path / "study.csv", index=False)
    with pytest.raises(InputError, match="overwrite"):
        study(None, path, out=tmp_path)


def statistics(errors, status="ok"):
    unknown = np.full(len(errors), np.nan)
    outcomes = Outcomes(np.broadcast_to(status, len(errors)), errors, unknown, unknown)
    return summarise(realisation_rows(outcomes, Usable(50, 100)), np.full(12, 4.0)).set_index("quantity")


def test_statistics_leave_out_failures():
    found = np.zeros((4, 12))
    found[:, 0], found[:, 6] = [3, 60, 3, np.nan], [-1, -2, -3, 0]
    table = statistics(found, ["ok", "ok", "ok", "wrong_branch"])
    assert table.loc["a_km", ["converged", "usable", "bias", "p50", "bound"]].tolist() == [0.75, 0.5, -2, 2, 2]
    assert table.loc["a_km", "failed_wrong_branch"] == 0.25
    assert statistics(found * np.nan, "no_solution")["spread"].isna().all()


def test_standard_errors_are_the_scatter_of_repeated_studies():
    errors = np.random.default_rng(0).laplace(0, 25, (60, 1000, 12))
    repeats = pd.DataFrame([statistics(each).loc["a_km"] for each in errors])
    for name in "usable", "bias", "spread", "rms", "p50", "p90":
        assert repeats[f"{name}_se"].mean() == pytest.approx(repeats[name].std(), rel=0.3)


def test_a_gap_without_a_pass_is_left_out_with_a_warning():
    with pytest.warns(InputWarning, match="about 0.5 hours"):
        table = study(realisations=10, gap_hours=[0.5, 10.25], methods=["gibbs"])
    assert set(table["gap_hours"]) == {10.25}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"realisations": 0}, "realisations"),
        ({"noise": [0.2, 10]}, "two numbers"),
        ({"noise": [(0.2, 0)]}, "noise in range"),
        ({"gap_hours": []}, "empty"),
        ({"gap_hours": [0.5]}, "no orbit has a pass"),
        ({"stations": paper_radar().assign(latitude_deg=90.0), "min_elevation_deg": 80}, "no orbit has a pass"),
        ({"methods": ["laplace"]}, "no method laplace"),
        ({"interpolation": "Paper"}, "one of unbiased, paper"),
        ({"plot_formats": ["jpg"]}, "one of png, svg, pdf"),
        ({"usable_km": 0}, "usable error in position"),
        ({"each_realisation": "no"}, "True or False"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        study(**options)
