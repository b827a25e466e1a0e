"""How well the range of a real pass is predicted when it is left out of the fit.

python benchmarks/left_out.py tracks.csv stations.csv
"""

import sys
import warnings

import jax
import numpy as np
import pandas as pd

import jaxod
from jaxod._arguments.model import model_of_result
from jaxod._estimation.measurements import Points, equations
from jaxod._estimation.model import J2_GRAVITY
from jaxod._measurements.station_errors import coefficients_of
from jaxod._propagation.elements import mean_elements
from jaxod._results.ephemerides import Ephemerides

FOLDS = 4


def range_errors(linkage: jaxod.Linkage, whole: jaxod.Linkage, left_out: pd.Series) -> pd.Series:
    """The median size of each left-out pass's range residuals, in m. `whole` says which object it is of."""
    owner = whole.tracks.set_index("track")["object"]
    kept = linkage.tracks[linkage.tracks["object"] != ""]
    name = kept.groupby(kept["track"].map(owner))["object"].agg(lambda names: names.mode()[0])
    points = whole.observations.points
    points = points[points["track"].isin(left_out) & points["track"].map(owner).isin(name.index)]
    which = pd.Index(linkage.objects["object"]).get_indexer(name[owner[points["track"].unique()]])
    passes, model = Points.of(points, linkage.radars, np.zeros((len(points), 4))), model_of_result(linkage, (), ())
    states = Ephemerides(model, linkage).states(linkage.objects, which, passes.epoch)
    sense = np.sign(np.cross(states[:, :3], states[:, 3:])[:, 2])
    biases = coefficients_of(linkage.radars, model.errors, linkage.radar_variations).at(passes.station, passes.epoch)
    gravity = np.full_like(sense, J2_GRAVITY)
    residuals = equations(passes, mean_elements(states, sense), sense, gravity, biases, model.errors).rows[:, :, 6]
    return pd.Series(1e3 * np.abs(residuals[:, 0])).groupby(points["track"].to_numpy()).median()


def main(tracks: str, stations: str) -> None:
    points = pd.read_csv(tracks, dtype={"track": str, "station": str})
    whole = jaxod.link(points, stations)
    linked = whole.tracks[whole.tracks["object"] != ""].sort_values("epoch")
    among, ahead = [], []
    for fold in range(FOLDS):
        left_out = linked["track"][linked.groupby("object").cumcount() % (2 * FOLDS) == 2 * fold + 1]
        among.append(range_errors(jaxod.link(points[~points["track"].isin(left_out)], stations), whole, left_out))
        later = linked.iloc[len(linked) * (FOLDS + fold) // (2 * FOLDS) :]
        earlier = jaxod.link(points[points["time"] < later["epoch"].iloc[0][:13]], stations)
        ahead.append(range_errors(earlier, whole, later.drop_duplicates("object")["track"]))
    for words, errors in ("among the others", pd.concat(among)), ("after the others", pd.concat(ahead)):
        print(f"{len(errors)} passes {words}: median {errors.median():.1f} m")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jaxod.InputWarning)
    main(*sys.argv[1:])
