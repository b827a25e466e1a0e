"""The report that `screen` writes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxod
from tests.support.chromium import by_id, column, cut_off, labelled, tooltips, violations
from tests.support.linkage import made_up_linkage


def made_up_screening():
    approaches = pd.DataFrame(
        {
            "object_1": ["A", "A", "B", "<C>"],
            "object_2": ["B", "<C>", "<C>", "A"],
            "time": [f"2024-03-01T0{hour}:00:30.250000" for hour in range(4)],
            "status": ["ok", "slow", "curved", "ok"],
            "miss_km": [0.5, 0.05, 0.13, 4.0],
            "probability": [2e-6, np.nan, 3.14e-4, 0.0],
            "miss_major_km": [0.4, np.nan, 0.12, 3.0],
            "sigma_major_km": [0.3, np.nan, 2.0, 0.1],
        }
    ).assign(radial_km=0.01, transverse_km=0.02, normal_km=-0.03, speed_km_s=11.0, radius_m=10.0)
    plane = {"miss_minor_km": 0.05, "sigma_minor_km": 0.04, "max_probability": 1e-3}
    approaches = approaches.assign(**{name: value + 0 * approaches["probability"] for name, value in plane.items()})
    objects = pd.DataFrame({"object": ["A", "B", "<C>", "D"], "status": ["screened"] * 3 + ["stale"]})
    objects = objects.assign(chosen=True, radius_m=5.0, catalogue_number=[7, 25544, None, None])
    docked = pd.DataFrame(columns=["object_1", "object_2", "earliest", "latest"], dtype="str")
    span = "2024-03-01T00:00:00", "2024-03-02T00:00:00"
    return jaxod.Screening(approaches, objects, docked, *span, 5.0, unscreened_candidates=2)


def test_approaches_come_by_probability_each_with_its_encounter_plane(show):
    page = show(screening := made_up_screening())
    said = labelled(page, "#happened")
    assert page.inner_text("h1") == "4 close approaches among 3 objects"
    assert said["Likeliest"].startswith("B and <C> at 2024-03-01 02:00:30 UTC: 130 m apart, with a probability of 3.1·")
    assert "The closest is A and <C>" in said["No probability"] and said["Not screened"].startswith("1 object: D")
    page.click("#happened >> text=2024-03-01 02:00:30 UTC")
    facts = labelled(page, ".facts")
    assert (facts["Probability"], facts["Normal"], facts["1σ in the plane"]) == ("3.1·10⁻⁴", "−30 m", "2,000 × 40.0 m")
    assert tooltips(page, "own.plane", "Home", "End") == ["B\nCombined radius 10 m", "<C>\nMisses by 130 m"]
    page = show(screening, "view=approaches")
    assert column(page, "approaches", "Probability") == ["3.1·10⁻⁴", "2.0·10⁻⁶", "< 10⁻¹⁰", "–"]
    assert "no probability" in show(screening, "kind=approach&name=4").inner_text("#item")
    assert by_id(page, "own.plane").count() == 0
    page.fill("#search", "25544")
    assert column(page, "found.approaches", "Rank") == ["1", "2"]


def test_no_approach_is_no_all_clear_for_what_was_not_screened(show):
    screening = made_up_screening()
    objects = screening.objects.assign(chosen=[True, False, False, False])
    screening = replace(screening, approaches=screening.approaches[:0], objects=objects)
    said = labelled(show(screening), "#happened")
    assert "within 5 km" in said["Looked for"] and said["Looked for"].endswith("A against the rest")
    assert "2 candidates" in said["Not screened"]
    chosen, other, stale = (show(screening, f"kind=object&name={name}").inner_text("#item") for name in "ABD")
    assert "None." in chosen and "not looked for" not in chosen and "only against the chosen objects" in other
    assert "They were not looked for" in stale and "None." not in stale


def test_the_report_of_a_result_is_not_replaced(tmp_path):
    jaxod.save(made_up_linkage(2), tmp_path)
    with pytest.raises(jaxod.InputError, match="whose report would be replaced"):
        jaxod.save_screening(made_up_screening(), tmp_path)


@pytest.mark.slow
def test_it_is_accessible_and_fits_a_phone(show):
    show(screening := made_up_screening()).set_viewport_size({"width": 390, "height": 844})
    for address in "", "kind=approach&name=1", "kind=object&name=A":
        assert violations(page := show(screening, address)) == cut_off(page) == [], address
