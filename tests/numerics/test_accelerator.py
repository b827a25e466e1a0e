"""The path that a GPU takes, as far as it can be checked without one."""

import sys
import warnings

import jax
import numpy as np
import pytest

import jaxod
from jaxod._numerics import blocks
from jaxod._numerics.batch import Batched, Scanned
from jaxod._numerics.least_squares import Limits, minimise
from jaxod._numerics.program import Program, Source
from tests.support.surveys import consecutive_pairs, radars


@pytest.fixture
def sent(monkeypatch):
    """The items, lanes and bytes of each block that goes to an accelerator."""
    counts, run = [], Program.run

    def counted(program, packs, lanes, leaves, items, carry):
        if not program.source.signature.on_cpu:
            counts.append((items.stop - items.start, lanes, sum(pack.nbytes for pack in packs)))
        return run(program, packs, lanes, leaves, items, carry)

    monkeypatch.setattr(Program, "run", counted)
    return counts


def pretend_accelerator(monkeypatch):
    monkeypatch.setattr(blocks, "on_cpu", lambda: False)


def test_a_call_is_blocks_of_about_its_size_and_a_small_one_stays_behind(sent, monkeypatch):
    pretend_accelerator(monkeypatch)
    scaled = Batched(lambda vector, times: (vector * times, times > 2))
    for count in 6, 1500, 2500, 16_384 + 5000, 16_384 + 100:
        vectors, times = np.arange(3.0 * count).reshape(count, 3), np.arange(count)
        products, large = scaled(vectors, times)
        assert np.array_equal(products, vectors * times[:, None]) and np.array_equal(large, times > 2)
    blocks_wanted = [(2500, 4096), (16_384, 16_384), (5000, 8192), (16_384, 16_384)]
    assert sent == [(items, lanes, 4 * 8 * lanes) for items, lanes in blocks_wanted]


def test_a_fit_whose_problems_drop_out_keeps_half_the_lanes_busy(sent, monkeypatch):
    times, truth = np.linspace(0, 1, 20), np.random.default_rng(0).uniform([1, -2], [3, 1], (3000, 2))
    measured = truth[:, :1] * np.exp(truth[:, 1:] * times)

    def normal_equations(problems, parameters):
        growth = np.exp(parameters[:, 1:] * times)
        model = parameters[:, :1] * growth
        rows = 1e4 * np.stack([growth, model * times, measured[problems] - model], axis=-1)
        return rows.mT @ rows

    pretend_accelerator(monkeypatch)
    np.testing.assert_allclose(
        minimise(normal_equations, np.tile([1.0, 0.0], (3000, 1)), Limits())[0].parameters, truth, atol=1e-6
    )
    items, lanes, size = np.sum(sent, axis=0)
    assert len(sent) <= 12 and items > lanes / 2 and size == (9 + 2 + 5) * 8 * lanes


def run_every_job():
    stations = radars((37, -6), (60, 20), troposphere="standard")
    survey = jaxod.simulate_survey(6, stations, days=1.5, seed=1, burners=0.5)
    plots = jaxod.simulate_survey(4, stations.assign(sigma_range_rate_m_s=1.0), days=1.5, points=1, transmitter="R1")
    jaxod.link(plots.tracks, plots.stations, dynamics="j2")
    jaxod.predict(jaxod.link(survey.tracks, stations), hours=6)
    jaxod.calibrate(survey.tracks, stations)
    pairs, options = consecutive_pairs(survey.truth)[:3], {"dynamics": "kepler", "interpolation": "paper"}
    for method in "infang", "integrals", "gibbs":
        jaxod.orbit_pairs(survey.tracks, stations, pairs, method=method, coplanar=True, **options)
    one_row = survey.tracks.drop_duplicates("track").assign(range_rate_km_s=1.0, range_accel_km_s2=0.02)
    jaxod.orbit_pairs(one_row, stations, pairs, method="infang")
    jaxod.study(realisations=5, noise=[(0.1, 5)], gap_hours=[10.25], methods=["gibbs"])


@pytest.mark.slow
def test_the_kernels_lower_for_cuda():
    with warnings.catch_warnings(action="ignore", category=jaxod.InputWarning):
        run_every_job()
    modules = [module for name, module in sys.modules.items() if name.startswith("jaxod._")]
    held = [value for module in modules for value in vars(module).values()]
    held += [value for table in held if type(table) is dict for value in table.values()]
    kernels = {kernel.function: kernel for kernel in held if type(kernel) in (Batched, Scanned)}
    sources = [next(iter(kernel._programs.values())).source for kernel in kernels.values() if kernel._programs]
    assert len(sources) > 0.8 * len(kernels) > 20
    if idle := [function.__name__ for function, kernel in kernels.items() if not kernel._programs]:
        warnings.warn(f"no job here ran these kernels, so they were not lowered: {', '.join(idle)}", stacklevel=1)

    for source in sources:
        block, shapes = Source(
            source.function, source.signature._replace(width=64, chunk=64, on_cpu=False), source.static
        ).over_block()
        text = jax.export.export(block, platforms=["cuda"])(*shapes).mlir_module()
        assert "custom_call" not in text, f"{source.function.__name__} calls a library, such as LAPACK"
