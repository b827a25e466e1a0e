"""Spare columns that complete a number: its unit, its hemisphere, or its minutes and seconds of arc."""

import re
from dataclasses import dataclass, field

import numpy as np

from jaxod._formats.reading.findings import Faults, Floats, quoted
from jaxod._formats.reading.table.header import Layout
from jaxod._formats.reading.table.spare_columns import Spare
from jaxod._formats.reading.table.vocabulary import Vocabulary
from jaxod._formats.reading.values.numbers import Numerals
from jaxod._formats.reading.values.units import DEGREES, KM, PLAIN, squash

_UNIT_OF = re.compile(r"(.*?)(?:units?|uom)|units?(?:of|for)?(.*)")
# Words for several columns at once, and the names that each stands for.
_GROUPS = {
    "|measurement": ".*",
    "angles?|angular|ang|azel|radec|direction|coord|coordinates?|latlon|position": ".*_deg",
    "distances?|length|linear": ".*_k?m",
    "speed|velocity|rate": ".*_s",
    "sigmas?|noise": "sigma_.*",
}
_ANY_UNIT = {*KM, *DEGREES, "si", "imperial", "mi", "miles"}
_AXES = {"latitude_deg": ("n", "s"), "longitude_deg": ("e", "w")}
_COMPASS = re.compile(r"(?:(n|s)(?:orth|outh)?(?:ern)?)?(?:(e|w)(?:ast|est)?(?:ern)?)?(?:positive)?")
_SIDE_WORD = r"hem|hemi|hemisphere|ns|sn|ew|we|nsew|northsouth|eastwest|westeast|quadrant"
_SIDE = re.compile(
    rf"({_SIDE_WORD})(lat|latitude|lon|long|longitude|indicator|\d)?"
    rf"|(lat|latitude|lon|long|lng|longitude)({_SIDE_WORD}|h|dir|direction|ref|sign|side|positive|convention)"
    r"|(is|positive|lon|longitude)*west(ern|positive)?|(is|positive|lat|latitude)*south(ern|positive)?"
)
_PART_OF = re.compile(r"(.+?)(?:(m|min|mins|minutes?|arcmin)|s|sec|secs|seconds?|arcsec)")
_SEXAGESIMAL = ("latitude_deg", "longitude_deg", "ra_deg", "dec_deg", "azimuth_deg", "elevation_deg")


@dataclass
class NumberQualifiers:
    """By the name of the column that they complete.

    Attributes:
        units: the size of each row's unit.
        parts: spare columns, each with how many of its units make a degree or an hour.
        sides: spare columns, each with the sign of each row; NaN where it gives none.
    """

    units: dict[str, Floats] = field(default_factory=dict)
    parts: dict[str, list[tuple[Spare, float]]] = field(default_factory=dict)
    sides: dict[str, tuple[Spare, Floats]] = field(default_factory=dict)

    @classmethod
    def find(cls, spares: list[Spare], layout: Layout, vocabulary: Vocabulary, faults: Faults) -> "NumberQualifiers":
        found = cls()
        for spare in spares:
            if spare.values and not spare.expected and not spare.understood:
                found._take_unit(spare, layout, vocabulary, faults)
                found._take_part(spare, layout, vocabulary)
                found._take_side(spare, layout)
        return found

    def complete(self, name: str, values: Floats, unit: Floats, faults: Faults) -> Floats:
        """A column's values with their minutes, seconds and hemisphere."""
        whole = values / unit
        for spare, per_unit in self.parts.get(name, []):
            if (whole % 1 > 0).any():
                raise spare.refusal(f"but {name} has decimals of its own; remove one or the other")
            part = Numerals(spare.cells).values("point", PLAIN, np.ones(len(values)))
            wrong = np.isfinite(values) & ~((part >= 0) & (part < 60))
            faults.add(wrong, f"{spare.heading} is not a number from 0 to below 60")
            values = values + np.copysign(part / per_unit, whole) * unit
        if name in self.sides:
            spare, sign = self.sides[name]
            twice = f"{name} is negative and {quoted(spare.heading)} gives a hemisphere too; keep one of the two"
            faults.add((values < 0) & np.isfinite(sign), twice)
            values = values * np.nan_to_num(sign, nan=1.0)
        return values

    def _take_unit(self, spare: Spare, layout: Layout, vocabulary: Vocabulary, faults: Faults) -> None:
        numeric = {name: units for name, each in layout.headings.items() if (units := each.column.units)}
        if not (found := _UNIT_OF.fullmatch(spare.name)):
            if spare.speaks_by_value and numeric and spare.words <= {"m", "ft", "feet", "metres", "meters", "rad"}:
                self._take_unit_beside(spare, layout)
            return
        subject = found[1] or found[2] or ""
        if (meaning := vocabulary.meaning(subject)) and meaning.column.name in numeric:
            meant, is_certain = [meaning.column.name], True
        elif group := next((names for words, names in _GROUPS.items() if re.fullmatch(words, subject)), None):
            meant = [name for name in numeric if re.fullmatch(group, name)]
            is_certain = bool(meant and (subject or spare.words & _ANY_UNIT))  # a bare "unit" may be a radar's
        else:
            return
        suited = [name for name in meant if spare.words <= numeric[name].keys()]
        if not suited and is_certain and spare.position is not None:
            raise spare.refusal(f"which is not a unit of {meant[0]}; put each column's unit in its heading")
        for name in suited:
            sizes = {value: numeric[name][squash(value)] for value in spare.values}
            if not (stated := layout.headings[name].unit):
                self.units[name] = spare.per_row(sizes)
                faults.add(np.isnan(self.units[name]) & layout.is_filled(name), f"{spare.heading} is empty")
            elif len(suited) == 1 or not re.search("sigma|bias|step|tilt|offset|delay", name):
                for value, size in sizes.items():
                    if size != numeric[name][stated]:
                        heading = quoted(layout.grid.headings[layout.positions[name]])
                        raise spare.refusal(f"which is not the unit in the heading {heading}; remove one", value)
            spare.understood = spare.absorbed = True

    def _take_unit_beside(self, spare: Spare, layout: Layout) -> None:
        """Units under some other heading may be those of the column on their left."""
        for name, heading in layout.headings.items():
            units = heading.column.units or {}
            is_beside = layout.positions[name] + 1 == spare.position and spare.words <= units.keys()
            if is_beside and {units[word] for word in spare.words} != {units.get(heading.unit, 1.0)}:
                raise spare.refusal(f"which may be the unit of {name}; put that in its heading, and remove the column")

    def _take_part(self, spare: Spare, layout: Layout, vocabulary: Vocabulary) -> None:
        found = _PART_OF.fullmatch(spare.name)
        if spare.position is None or not found or not (meaning := vocabulary.meaning(found[1])):
            return
        name = meaning.column.name
        # Anywhere else, el_min is more likely a least elevation.
        beside = spare.position - layout.positions.get(name, -9) == 1 + len(self.parts.get(name, []))
        if name in _SEXAGESIMAL and name in layout.positions and (beside or name in _AXES):
            self.parts.setdefault(name, []).append((spare, 60 if found[2] else 3600))
            spare.understood = spare.absorbed = True

    def _take_side(self, spare: Spare, layout: Layout) -> None:
        if not _AXES.keys() <= layout.positions.keys() or spare.understood:
            return
        named, compass = _SIDE.fullmatch(spare.name), {each: _COMPASS.fullmatch(squash(each)) for each in spare.values}
        letters = {value: found.groups() for value, found in compass.items() if found and any(found.groups())}
        if len(letters) < len(compass):
            if named:
                raise spare.refusal("which is not N, S, E or W", next(each for each in compass if each not in letters))
            return
        for axis, (name, (positive, _)) in enumerate(_AXES.items()):
            signs = {value: 1.0 if each[axis] == positive else -1.0 for value, each in letters.items() if each[axis]}
            follows = spare.position == layout.positions[name] + 1 + len(self.parts.get(name, []))
            if signs and (named or (follows and len(spare.name) < 3)):
                if name in self.sides:
                    raise spare.refusal(f"but {quoted(self.sides[name][0].heading)} gives that hemisphere too")
                self.sides[name] = spare, spare.per_row(signs)
                spare.understood = spare.absorbed = True
            elif spare.speaks_by_value and (negative := [value for value, sign in signs.items() if sign < 0]):
                remedy = "if so, name the column hemisphere, and if not, remove it"
                raise spare.refusal(f"which may be the hemisphere of {name}; {remedy}", negative[0])
