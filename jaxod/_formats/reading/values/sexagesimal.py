"""Angles in degrees, minutes and seconds, or with a hemisphere in front."""

import math
import re

from jaxod._formats.reading.values.units import Units

_PART = r"\d{1,3}(?:[.,]\d*)?"
_SIDE = r"north|south|east|west|[nsew]"
_ANGLE = re.compile(
    rf"(?P<before>{_SIDE})? ?(?P<sign>[+-]?) ?(?P<whole>{_PART}) *(?P<mark>°|degrees|deg|d|h)?"
    rf"(?:(?:(?(mark) *|[ :-] *))(?P<minutes>{_PART}) *(?:(?P<letter>min|m)|['′’´`])?"
    rf"(?:(?:(?<=\d)[:-]|(?<!\d) *)(?P<seconds>{_PART}) *(?(letter)(?:sec|s)?|(?:['′’´`]{{2}}|[\"″”])?))?)?"
    rf" *(?P<after>{_SIDE})?",
    re.ASCII,
)


def read_sexagesimal(text: str, units: Units, column_unit: float) -> float:
    """Degrees, or NaN, of lower-case text such as 44°18'00"n, w 6 12.5, -6:12:30 or 12h30m00s."""
    if not (found := _ANGLE.fullmatch(text)):
        return math.nan
    texts = [part.replace(",", ".") for part in found.group("whole", "minutes", "seconds") if part]
    parts = [float(part) for part in texts]
    if any("." in part for part in texts[:-1]) or any(part >= 60 for part in parts[1:]):
        return math.nan
    if found["mark"]:
        unit = units.get("h", math.nan) if found["mark"] == "h" else 1.0
    elif "h" in units and column_unit == 1:  # a right ascension of 12:30:00 may be in hours or in degrees
        return math.nan
    else:
        unit = column_unit if abs(column_unit) in (1, units.get("h")) else math.nan
    if sides := [side for side in found.group("before", "after") if side]:
        if len(sides) > 1 or found["sign"] == "-" or abs(unit) != 1:
            return math.nan
        unit = units.get(sides[0], math.nan)
    return (-1 if found["sign"] == "-" else 1) * unit * sum(part / 60**place for place, part in enumerate(parts))
