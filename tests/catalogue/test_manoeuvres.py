"""What a later fit may and may not do to the manoeuvres that are already told."""

import numpy as np
import pandas as pd
import pytest

from jaxod._catalogue.manoeuvres import revised
from jaxod._dynamics.constants import DAY
from jaxod._measurements.time import seconds_of, texts
from jaxod._tables import no_manoeuvres

START, RUNNING = 7.6e8, np.inf


def table(*rows):
    kind, earliest, latest, along = zip(*rows, strict=True)
    earliest, latest = (texts(START + DAY * np.where(np.isinf(days), np.nan, days)) for days in (earliest, latest))
    told = pd.DataFrame({"object": "A", "kind": kind, "earliest": earliest, "latest": latest, "along_m_s": along})
    return pd.concat([no_manoeuvres(), told], ignore_index=True)


@pytest.mark.parametrize(
    ("old", "fitted", "is_late", "new", "expected"),
    [
        pytest.param(
            ("thrust", 1, RUNNING, 8.0),
            (2, 6),
            False,
            ("thrust", 2, RUNNING, 8.0),
            [("thrust", 1, RUNNING, 10.0)],
            id="goes on",
        ),
        pytest.param(
            ("thrust", 1, RUNNING, 8.0), (2, 6), False, ("thrust", 2, 5, 6.0), [("thrust", 1, 5, 8.0)], id="stops"
        ),
        pytest.param(
            ("thrust", 1, 20, 41.0),
            (8, 12),
            True,
            ("thrust", 8, RUNNING, 8.0),
            [("thrust", 1, 20, 41.0)],
            id="late file",
        ),
        pytest.param(
            ("thrust", 1, 9, 19.0), (8.8, 13), False, ("thrust", 8.8, 9.1, 0.3), [("thrust", 1, 9, 19.0)], id="tail"
        ),
        pytest.param(
            ("thrust", 1, 9, 19.0),
            (8.8, 13),
            False,
            ("burn", 8.8, 9, 0.3),
            [("thrust", 1, 9, 19.0)],
            id="tail as a burn",
        ),
        pytest.param(
            ("burn", 4, 5, 1.0), (2, 6), False, ("burn", 4.5, 4.6, 1.1), [("burn", 4.5, 4.6, 1.1)], id="seen better"
        ),
        pytest.param(
            ("burn", 1, 1.5, 1.0),
            (2, 6),
            False,
            ("burn", 4, 5, 2.0),
            [("burn", 1, 1.5, 1.0), ("burn", 4, 5, 2.0)],
            id="another",
        ),
    ],
)
def test_a_new_fit_revises_only_what_it_sees_well(old, fitted, is_late, new, expected):
    first, last = START + DAY * np.array(fitted)
    spans = pd.DataFrame({"first": first, "last": last, "settled": first + DAY / 2, "is_late": is_late}, ["A"])
    found, expected = revised(table(old), table(new), spans), table(*expected)
    assert found["kind"].tolist() == expected["kind"].tolist()
    np.testing.assert_allclose(found["along_m_s"], expected["along_m_s"])
    for end in "earliest", "latest":
        np.testing.assert_allclose(seconds_of(found[end]), seconds_of(expected[end]), rtol=0, atol=1e-3)
