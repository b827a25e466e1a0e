"""Warnings for dates that the tables of leap seconds and of Earth orientation do not cover well enough."""

import re
from dataclasses import replace
from pathlib import Path

import astropy_iers_data
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._measurements import frames, time
from tests.support.surveys import elements, linked_survey, radars, survey

pytestmark = pytest.mark.filterwarnings("error::jaxod.InputWarning")


def test_the_leap_seconds_hold_to_the_end_of_the_month_in_which_their_table_expires():
    expiry = pd.Timestamp(re.search("expires on(.*)", Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text())[1])
    end = time.from_clock(np.array([expiry + pd.offsets.MonthBegin()], "datetime64[ns]"))
    assert not frames.doubts_of_dates(end - time.SECOND)
    assert "leap seconds has expired" in frames.doubts_of_dates(end)[0]


def test_a_predicted_orientation_matters_only_to_a_precise_enough_radar():
    days, _, sigma = frames._orientation_table()
    measured = days[sigma == 0]

    def doubts(instants, stated_km):
        return [each for each in frames.doubts_of_dates(instants, stated_km) if "leap" not in each]

    assert not doubts(measured, 1e-6) and not doubts(measured[-1:] + 30 * time.DAY, 0.01)
    assert "is a prediction" in doubts(measured[-1:] + 30 * time.DAY, 0.001)[0]
    # The IERS puts the error of UT1 at 0.25 ms times the days to the power 0.75: 18 ms, or 8.4 m, after 300 days.
    (sentence,) = doubts(measured[-1:] + 300 * time.DAY, 0.01)
    assert float(re.search(r"off by (\d+) m", sentence)[1]) == pytest.approx(2 * 8.4, rel=0.3)
    for outside in days[:1] - time.DAY, days[-1:] + time.DAY:
        assert "outside" in doubts(outside, 10.0)[0] and not doubts(outside, np.inf)


@pytest.fixture
def result():
    return replace(linked_survey(), objects=linked_survey().objects[:2], candidates=linked_survey().candidates[:0])


JOBS = {
    "read_tracks": lambda *_: jaxod.read_tracks(survey().tracks, survey().stations),
    "simulate": lambda *_: jaxod.simulate(elements([7000, 0, 80, 0, 0, 0]), radars((60, 0)), days=0.5),
    "predict": lambda result, _: jaxod.predict(result),
    "propagate": lambda result, _: jaxod.propagate(result, "2024-03-05"),
    "screen": lambda result, _: jaxod.screen(result, hours=0.1),
    "oem": lambda result, folder: jaxod.save(result, folder, oem=True, span_hours=1),
    "tle": lambda result, folder: jaxod.save(result, folder, tle=True, span_hours=3),
}


@pytest.mark.parametrize("job", JOBS)
def test_each_job_warns_of_expired_leap_seconds_and_of_an_orientation_that_bears_on_it(
    job, result, tmp_path, monkeypatch
):
    table = frames._orientation_table()
    monkeypatch.setattr(frames, "_orientation_table", lambda: table._replace(sigma=table.sigma + 1e-4))
    monkeypatch.setattr(time, "leap_seconds_end", lambda: 0)
    with pytest.warns(jaxod.InputWarning) as caught:
        JOBS[job](result, tmp_path)
    told = " ".join(str(each.message) for each in caught)
    assert told.count("leap seconds has expired") == 1
    assert ("is a prediction" in told) == (job in ("read_tracks", "simulate", "predict"))
