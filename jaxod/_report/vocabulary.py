"""What the report says about each status, change and force model, and the colours that it draws them in."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd


class Term(NamedTuple):
    word: str
    colour: str  # one of those in `assets/style.css`
    meaning: str
    total: int = 0


STATUSES = (
    Term("linked", "blue", "Belongs to an object."),
    Term("candidate", "teal", "Fits one orbit with another track; a third would confirm it."),
    Term("unlinked", "grey", "No other track was found to fit it."),
    Term("ambiguous", "amber", "Fits several objects, so it was given to none."),
    Term("rejected", "red", "Was taken to belong to an object, but does not fit it."),
    Term("poor_fit", "purple", "Its own points fit no orbit."),
    Term("too_few_points", "brown", "Too few points to give an orbit."),
    Term("unknown_station", "olive", "Its station or its transmitter is not in the stations file."),
    Term("no_valid_points", "slate", "None of its rows could be used."),
    Term("duplicate", "pink", "Repeats another track, which was used instead."),
)
CHANGES = (
    Term("lost", "amber", "Not seen for a long time."),
    Term("flagged", "red", "Has stopped fitting, or has come down."),
    Term("retired", "slate", "Has come down, or has long been lost; it is no longer looked for."),
    Term("new", "blue", "First found in this run."),
    Term("known", "purple", "First seen in this run, but known by its catalogue number."),
    Term("updated", "teal", "Its tracks changed."),
    Term("unchanged", "grey", "No new tracks."),
)
OTHER_TERMS = (
    Term("burn", "red", ""),
    Term("thrust", "purple", ""),
    Term("coming", "red", ""),
    Term("past", "grey", ""),
    Term("unresolved", "amber", ""),
    Term("resolved", "teal", ""),
    Term("unconfirmed", "teal", ""),
)
_FORCES = {"kepler": "two-body gravity", "j2": "J2 and drag"}
_FIRST_DEGREE = 12  # of results that do not state theirs


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(phrases: Sequence[str], conjunction: str = "and") -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(phrases[:-1])} {conjunction} {phrases[-1]}" if len(phrases) > 1 else "".join(phrases)


def clock(time: str, length: int = 16) -> str:
    """An ISO time as people write it; by default, to the minute."""
    return time[:length].replace("T", " ")


def change_words(objects: pd.DataFrame) -> pd.Series:
    """Each object's `change`; but one that is new to this result is no discovery if it has a catalogue number."""
    numbered = objects["catalogue_number"].notna() if "catalogue_number" in objects else False
    return objects["change"].mask((objects["change"] == "new") & numbered, "known")


def forces_of(objects: pd.DataFrame) -> pd.Series:
    """The model that each object was fitted with."""
    models = objects.reindex(columns=["dynamics", "gravity_degree", "sunlight_m2_kg"])
    degrees, lit = models["gravity_degree"].fillna(_FIRST_DEGREE), models["sunlight_m2_kg"].notna()
    rows = list(zip(models["dynamics"].tolist(), degrees.tolist(), lit.tolist(), strict=True))
    phrases = {
        (word, degree, sunlight): f"gravity to degree {degree:.0f}, the Sun, the Moon{', sunlight' * sunlight} and drag"
        if word == "full"
        else _FORCES.get(word, word)
        for word, degree, sunlight in set(rows)
    }
    return pd.Series([phrases[row] for row in rows], dtype="str")


def tally(words: pd.Series, known: tuple[Term, ...]) -> list[Term]:
    """The terms that occur, each with how often it does. Any that are not `known` come last."""
    counts = words.value_counts().to_dict()
    terms = [term._replace(total=counts.pop(term.word)) for term in known if term.word in counts]
    return terms + [Term(str(word), "slate", "", count) for word, count in counts.items()]
