"""Messages and element sets under jaxod's own forces, read only from the files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from sgp4.api import Satrec

import jaxod
from jaxod._columns import COVARIANCE_COLUMNS
from jaxod._measurements import frames, time
from tests.support.surveys import linked_survey

STORED = Path(__file__).with_name("stored-version-1") / "result"


def states_in(oem):
    rows = [line.split() for line in oem.read_text().splitlines() if line.startswith("20")]
    return time.from_iso([row[0] for row in rows]), np.array([row[1:] for row in rows], float)


def test_a_default_tle_follows_the_ephemeris_for_a_week_with_a_positive_bstar(tmp_path):
    linkage = jaxod.load(STORED)
    jaxod.save(linkage, tmp_path / "default", tle=True, oem=True, step_seconds=3600)
    jaxod.save(linkage, tmp_path / "week", oem=True, span_hours=168, step_seconds=3600)
    assert len(states_in(tmp_path / "default" / "oem" / "J00001.oem")[0]) == 25
    sets = np.reshape((tmp_path / "default" / "objects.tle").read_text().splitlines(), (3, 3)).tolist()
    for title, *lines in sets:
        satellite, (instants, states) = (
            Satrec.twoline2rv(*lines),
            states_in(tmp_path / "week" / "oem" / f"{title[2:]}.oem"),
        )
        predicted = [satellite.sgp4_tsince(60.0 * hour)[1] for hour in range(169)]
        misses = predicted - frames.rotate_states(frames.gcrf_to_teme(instants), states)[:, :3]
        assert np.linalg.norm(misses, axis=1).max() < 5
        assert satellite.bstar > 0


def test_an_ephemeris_starts_with_the_objects_covariance_which_then_grows(tmp_path):
    linkage = linked_survey()
    first = linkage.objects.head(1)
    jaxod.save(replace(linkage, objects=first), tmp_path, oem_covariance=True, step_seconds=3600)
    (message,) = (tmp_path / "oem").iterdir()
    blocks = message.read_text().removesuffix("COVARIANCE_STOP\n").split("EPOCH = ")[1:]
    (rows, columns), matrices = np.tril_indices(6), np.zeros((26, 6, 6))
    terms = [*first[COVARIANCE_COLUMNS].to_numpy(), *(block.split()[1:] for block in blocks)]
    matrices[:, rows, columns] = matrices[:, columns, rows] = np.array(terms, float)
    stated, start, *_, end = np.sqrt(np.einsum("kii->ki", matrices))
    np.testing.assert_allclose(start, stated, rtol=0.05)
    assert np.linalg.norm(end[:3]) > np.linalg.norm(start[:3])
    assert np.isfinite(np.linalg.cholesky(matrices)).all()
