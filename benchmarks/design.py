"""Hold the expected accuracy of some networks against Monte Carlo: `simulate`, `link` and `propagate`.

    python -m benchmarks.design [STATIONS.csv ...] [--objects N] [--seed N] [--air-change SHARE]

The radars run for three days. Errors are the medians of all the objects when the radars stop, and a day later; one
that is not found counts as infinitely far off. The prediction is for the simulated sky, which has no unmodelled force;
that for a real sky, with the default options, is in brackets. The exit status is 1 if a prediction is off by more than
a quarter, or if two networks whose predictions differ by a tenth or more are ranked the other way round.
"""

import argparse
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxod
from benchmarks import markdown
from jaxod import networks
from jaxod._arcs.columns import states_of
from jaxod._arguments.orbits import made_up_orbits, read_orbits
from jaxod._dynamics.constants import DAY
from jaxod._estimation.model import Model
from jaxod._results.ephemerides import Ephemerides
from jaxod._studies.sky import Sky, weather, with_events

DAYS, TIMES = 3, {"now": "2024-03-04", "a day ahead": "2024-03-05"}
SUNLIGHT, TOLERANCE, TIE = 0.6, 0.25, 0.1


def _network(*sites: tuple[float, ...]) -> pd.DataFrame:
    table = pd.DataFrame(sites, columns=["latitude_deg", "longitude_deg", "sigma_range_m", "sigma_angle_deg"])
    return table.assign(station=[f"R{n + 1}" for n in table.index], height_m=100.0)


NETWORKS = {
    "one radar at 37° N": _network((37, -6, 10, 0.2)),
    "two side by side at 5° N": _network((5, -53, 10, 0.2), (5, -52, 10, 0.2)),
    "one at 5° N and one at 70° N": _network((5, -53, 10, 0.2), (70, 20, 10, 0.2)),
    "three far apart, of 30 m and 0.05°": _network((65, -147, 30, 0.05), (-45, 170, 30, 0.05), (10, -85, 30, 0.05)),
}


def true_positions(orbits: pd.DataFrame, survey: jaxod.Survey, sky: Sky, seed: int) -> pd.DataFrame:
    """By object and time. A survey has its truth only at the tracks, so its sky is made again, and checked there."""
    table, first = read_orbits(orbits, None, "full")
    span, chance = (first, first + DAYS * DAY), np.random.default_rng([seed, 2])
    ephemerides = Ephemerides(Model(density=weather(sky, span, chance)))
    table = with_events(table, sky, span, ephemerides.states, chance)[0]
    epoch, states = states_of(last := survey.truth.tail(20))
    again = ephemerides.states(table, pd.Index(table["object"]).get_indexer(last["object"]), epoch)
    assert np.abs(again - states).max() < 1e-3, "this is not the sky of the survey"
    positions = ephemerides.ephemeris(table, DAY * (DAYS + np.arange(2.0)))[:, :, :3]
    return pd.DataFrame(positions.reshape(-1, 3), pd.MultiIndex.from_product([table["object"], TIMES]))


def measured(orbits: pd.DataFrame, stations: pd.DataFrame, sky: Sky, seed: int) -> list[float]:
    """The median errors in km, at each of the `TIMES`."""
    survey = jaxod.simulate(orbits, stations, days=DAYS, seed=seed, air_change=sky.air_change, sunlight=sky.sunlight)
    result, truth = jaxod.link(survey.tracks, survey.stations), true_positions(orbits, survey, sky, seed)
    owner = survey.truth.set_index("track")["object"]
    linked = result.tracks[result.tracks["status"] == "linked"]
    found = linked.groupby(linked["track"].map(owner))["object"].agg(lambda names: names.mode()[0])
    medians = []
    for name, time in TIMES.items():
        states = jaxod.propagate(result, time).set_index("object").reindex(found.reindex(orbits["object"]))
        errors = states[["x_km", "y_km", "z_km"]].to_numpy() - truth.xs(name, level=1).loc[orbits["object"]].to_numpy()
        medians.append(np.median(np.nan_to_num(np.linalg.norm(errors, axis=1), nan=np.inf)))
    return medians


def predicted(population: networks.Population, stations: pd.DataFrame) -> list[float]:
    accuracy = networks.expected_accuracy(networks.network_of(stations), population)
    return [float(networks.median_error(covariances)) for covariances in (accuracy.current, accuracy.ahead)]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.design", description=__doc__)
    parser.add_argument("stations", nargs="*", type=Path, help="a file for each network; by default, four made-up ones")
    parser.add_argument("--objects", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--air-change", type=float, default=0.0, help="as for simulate")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    cases = {str(path): jaxod.read_stations(path) for path in options.stations} or NETWORKS
    orbits = made_up_orbits(options.objects, None, options.seed)
    sky, sample = Sky(options.air_change, sunlight=SUNLIGHT), {"samples": min(len(orbits), 1000), "seed": options.seed}
    expected, usual = (
        np.array([predicted(population, stations) for stations in cases.values()])
        for conditions in ({"air_change": sky.air_change, "unmodelled": 0.0}, {})
        for population in [networks.population_of(orbits, days=DAYS, **sample, **conditions)]
    )
    actual = np.array([measured(orbits, stations, sky, options.seed) for stations in cases.values()])

    rows = [{"network": name} for name in cases]
    for row, *medians in zip(rows, 1e3 * expected, 1e3 * usual, 1e3 * actual, strict=True):
        for time, ours, default, theirs in zip(TIMES, *medians, strict=True):
            row |= {f"{time}: predicted": f"{ours:.1f} ({default:.1f})", f"{time}: measured": f"{theirs:.1f}"}
    worst = np.abs(expected / actual - 1).max()
    swaps = np.count_nonzero((expected[:, None] > (1 + TIE) * expected) & (actual[:, None] < actual))
    note = f"The worst prediction is off by {worst:.0%}, and {swaps} pairs of networks are ranked the other way round."
    print(markdown.table(f"Median errors of {options.objects:,} objects, m", rows, note))
    sys.exit(int(worst > TOLERANCE or swaps > 0))


if __name__ == "__main__":
    main()
