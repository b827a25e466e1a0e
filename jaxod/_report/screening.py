"""The report on a screening."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from jaxod._dataframes import optional_text
from jaxod._report.markup import Summary, Tally, Tile
from jaxod._report.packing import Packed, integers, numbers, texts, times, words
from jaxod._report.page import write_page
from jaxod._report.prose import Link, Sentence, some_objects
from jaxod._report.vocabulary import Term, clock, counted, tally
from jaxod._screening.result import LEFT_OUT, NEGLIGIBLE, OBJECT_STATUSES, STATUSES, Screening

_MOST_APPROACHES = 30_000  # of those with a probability, and as many of those without
_TOLD = 3
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_COLOURS = {"ok": "blue", "screened": "blue", "curved": "teal", "thrust": "purple", "slow": "brown"}
_COLOURS |= {"poorly_known": "amber", "distance_only": "amber", "partial": "orange", "reentry": "purple"}
_OF_APPROACHES, _OF_OBJECTS = (
    tuple(Term(word, _COLOURS.get(word, "grey"), meaning) for word, meaning in meanings.items())
    for meanings in (STATUSES, OBJECT_STATUSES)
)
_COLUMNS = {
    "miss": "miss_km",
    "radial": "radial_km",
    "transverse": "transverse_km",
    "normal": "normal_km",
    "speed": "speed_km_s",
    "radius": "radius_m",
    "missMajor": "miss_major_km",
    "missMinor": "miss_minor_km",
    "sigmaMajor": "sigma_major_km",
    "sigmaMinor": "sigma_minor_km",
}


def write_screening_report(screening: Screening, path: Path) -> None:
    ranked = screening.approaches.sort_values(["probability", "miss_km"], ascending=[False, True], kind="stable")
    ranked = ranked.groupby(ranked["probability"].isna()).head(_MOST_APPROACHES).reset_index(drop=True)
    objects, docked = screening.objects, screening.docked
    data = {
        "vocabulary": [term._asdict() for term in (*_OF_APPROACHES, *_OF_OBJECTS)],
        "negligible": NEGLIGIBLE,
        "leastProbability": screening.least_probability,
        "approaches": {"total": len(screening.approaches), **_approach_columns(ranked)},
        "objects": {
            "name": texts(objects["object"]),
            "number": words(objects["catalogue_number"].astype("Int64").astype("str")),
            "radius": numbers(objects["radius_m"]),
            "screened": integers(~objects["status"].isin(LEFT_OUT)),
            "chosen": integers(objects["chosen"]),
            **{name: words(optional_text(objects, name)) for name in ("status", "designator", "ephemeris")},
        },
        "docked": _pair_columns(docked) | {end: times(docked[end]) for end in ("earliest", "latest")},
    }
    write_page(path, ["screen/approaches", "screen/main"], _summarise(screening, ranked), data)


def _pair_columns(table: pd.DataFrame) -> Packed:
    return {"first": words(table["object_1"]), "second": words(table["object_2"])}


def _approach_columns(ranked: pd.DataFrame) -> Packed:
    return _pair_columns(ranked) | {
        "time": times(ranked["time"]),
        "status": words(ranked["status"]),
        "probability": numbers(ranked["probability"], "f8"),
        "greatest": numbers(ranked["max_probability"], "f8"),
        **{key: numbers(ranked[name]) for key, name in _COLUMNS.items()},
    }


def _summarise(screening: Screening, ranked: pd.DataFrame) -> Summary:
    approaches, objects = screening.approaches, screening.objects
    screened, count = int((~objects["status"].isin(LEFT_OUT)).sum()), len(approaches)
    likely = [Tile(f"Probability ≥ {_odds(p)}", f"{(approaches['probability'] >= p).sum():,}") for p in (1e-4, 1e-6)]
    return Summary(
        subject="screening report",
        headline=f"{count:,} close approach{'' if count == 1 else 'es'} among {counted(screened, 'object')}",
        period=f"{clock(screening.start)} to {clock(screening.end)} UTC",
        warnings=screening.warnings,
        title="What will come close",
        happenings=dict(_findings(screening, ranked)),
        tiles=[Tile("Approaches", f"{count:,}"), *likely, Tile("Objects screened", f"{screened:,}")],
        tallies=[
            Tally(
                "Approaches", tally(approaches["status"], _OF_APPROACHES), "approaches.status", {"view": "approaches"}
            ),
            Tally("Objects", tally(objects["status"], _OF_OBJECTS), "objects.status", {"view": "objects"}),
        ],
    )


def _findings(screening: Screening, ranked: pd.DataFrame) -> Iterator[tuple[str, list[Sentence]]]:
    objects, rated = screening.objects, ranked["probability"].notna()
    if rated.any():
        yield "Likeliest", [_approach(row) for row in ranked[rated].head(_TOLD).itertuples()]
    if unrated := int(screening.approaches["probability"].isna().sum()):
        opening = f"{unrated:,} could not be given one, and may matter as much. The closest is "
        yield "No probability", [[opening, *_approach(next(ranked[~rated].itertuples()))]]
    chosen = objects["object"][objects["chosen"] & (objects["status"] != "replaced")].tolist()
    pairs = ["all against all"] if objects["chosen"].all() else [*some_objects(chosen), " against the rest"]
    sought = f"within {screening.within_km:g} km, or with a probability of {_odds(screening.least_probability)} or more"
    yield "Looked for", [[f"Every approach {sought}: ", *pairs]]
    gaps: list[Sentence] = []
    if missed := objects["object"][objects["status"].isin(LEFT_OUT) & (objects["status"] != "replaced")].tolist():
        gaps.append([f"{counted(len(missed), 'object')}: ", *some_objects(missed)])
    if screening.unscreened_candidates:
        gaps.append([f"{counted(screening.unscreened_candidates, 'candidate')}, since a pair of tracks is no object"])
    if gaps:
        yield "Not screened", gaps


def _odds(probability: float) -> str:
    """Such as 3.1·10⁻⁴."""
    digits, exponent = f"{max(probability, NEGLIGIBLE):.1e}".split("e")
    text = f"{digits}·10{str(int(exponent)).translate(_RAISED)}".removeprefix("1.0·")
    return f"less than {text}" if probability < NEGLIGIBLE else text


def _approach(row: Any) -> Sentence:
    """An approach is named by its rank."""
    when = Link(f"{clock(row.time, 19)} UTC", {"kind": "approach", "name": str(row.Index + 1)})
    odds = f", with a probability of {_odds(row.probability)}" if row.probability >= 0 else ""
    pair: Sentence = [Link.to("object", row.object_1), " and ", Link.to("object", row.object_2)]
    return [
        *pair,
        " at ",
        when,
        f": {1e3 * row.miss_km:,.0f} m apart{odds}" + f" ({row.status})" * (row.status != "ok"),
    ]
