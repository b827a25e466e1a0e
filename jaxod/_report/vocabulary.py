"""What the report says about each status, change and force model, and the colours that it draws them in."""

from typing import NamedTuple

import pandas as pd


class Term(NamedTuple):
    word: str
    colour: str
    meaning: str
    total: int = 0


STATUSES = (
    Term("linked", "#1f6fb2", "Belongs to an object."),
    Term("candidate", "#3aa99f", "Fits one orbit with another track; a third would confirm it."),
    Term("unlinked", "#9aa5b1", "No other track was found to fit it."),
    Term("ambiguous", "#e0a526", "Fits several objects, so it was given to none."),
    Term("rejected", "#d1493f", "Was taken to belong to an object, but does not fit it."),
    Term("poor_fit", "#a2559c", "Its own points fit no orbit."),
    Term("too_few_points", "#b5835a", "Too few points to give an orbit."),
    Term("unknown_station", "#6b7a3a", "Its station is not in the stations file."),
    Term("no_valid_points", "#4a5563", "None of its rows could be used."),
    Term("duplicate", "#d58bb0", "Has the same station and times as another track, which was used instead."),
)
CHANGES = (
    Term("new", "#1f6fb2", "First found in this run."),
    Term("updated", "#3aa99f", "Its tracks changed."),
    Term("unchanged", "#9aa5b1", "No new tracks."),
    Term("lost", "#e0a526", "Not seen for a long time."),
    Term("flagged", "#d1493f", "Stopped fitting, for a cause that was not found."),
    Term("retired", "#4a5563", "Has come down, or has long been lost; it is no longer looked for."),
)
_FORCES = {"kepler": "two-body gravity", "j2": "J2 and drag"}
_FIRST_DEGREE = 12  # of results that do not state theirs
_OTHER_COLOUR = "#7466b8"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def forces_of(objects: pd.DataFrame) -> list[str]:
    """Each model that the objects were fitted with."""
    models = objects.reindex(columns=["dynamics", "gravity_degree", "sunlight_m2_kg"]).dropna(subset="dynamics")
    lit = (models["sunlight_m2_kg"] > 0).groupby([models["dynamics"], models["gravity_degree"].fillna(_FIRST_DEGREE)])
    phrases = (
        f"gravity to degree {degree:.0f}, the Sun, the Moon{', sunlight' if sunlight else ''} and drag"
        if word == "full"
        else _FORCES.get(word, word)
        for (word, degree), sunlight in lit.any().items()
    )
    return [phrase for phrase in dict.fromkeys(phrases) if phrase]


def tally(words: pd.Series, known: tuple[Term, ...]) -> list[Term]:
    """The known terms, then any other word that occurs, each with how often it does."""
    counts = words.value_counts().to_dict()
    terms = [term._replace(total=counts.pop(term.word, 0)) for term in known]
    return terms + [Term(str(word), _OTHER_COLOUR, "", count) for word, count in counts.items()]
