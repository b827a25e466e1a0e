"""How other catalogues know a result's objects: by a number in a TLE, and by an international designator."""

from dataclasses import replace
from itertools import chain

import pandas as pd
from pandas.api.extensions import ExtensionArray

from jaxod._dataframes import optional_text
from jaxod._designations import own_number
from jaxod._errors import warn
from jaxod._formats.writing.names import is_analysts, message_text, numbers_of, tle_numbers, too_long_for_tle
from jaxod._tables import Linkage


def with_identifiers(
    linkage: Linkage, earlier: Linkage | None = None, element_sets: pd.DataFrame | None = None
) -> Linkage:
    """Give each object a `catalogue_name`, a `designator` and a `tle_number`.

    That is its catalogue number, or else stays as it was.
    """
    names = linkage.objects["object"].tolist()
    numbered = linkage.objects.reindex(columns=["object", "catalogue_number"]).dropna().to_numpy()
    gained = {name: int(number) for name, number in numbered if own_number(name) is None}
    given: dict[str, int] = {}
    reserved: set[int] = set()
    if earlier is not None:
        before = zip(earlier.objects["object"], numbers_of(earlier.objects), strict=True)
        given = {name: number for name, number in before if number is not None}
        reserved = {*earlier.reserved_numbers, *given.values()}
    if element_sets is not None:
        listed = dict(zip(map(own_number, element_sets["object"]), element_sets["name"], strict=True))
        given = _not_listed_for_others({name: n for name, n in given.items() if name not in gained}, listed)
        reserved |= {number for number in listed if number is not None}
    sources = [] if earlier is None else [earlier.objects]
    sources += [] if element_sets is None else [element_sets.rename(columns={"name": "catalogue_name"})]
    given |= {name: number for name, number in gained.items() if not too_long_for_tle(str(number))}
    objects = linkage.objects.assign(
        **{column: _listed_text(column, sources, names, gained) for column in ("catalogue_name", "designator")},
        tle_number=pd.array(tle_numbers(names, given, reserved), "Int64"),
    )
    unused = filter(is_analysts, reserved.difference(objects["tle_number"].dropna()))
    return replace(linkage, objects=objects, reserved_numbers=tuple(sorted(unused)))


def _listed_text(column: str, sources: list[pd.DataFrame], names: list[str], gained: dict[str, int]) -> ExtensionArray:
    """What the last of the `sources` that says anything gives for each object, by its name or its `gained` number."""
    rows = (zip(table["object"].tolist(), optional_text(table, column).tolist(), strict=True) for table in sources)
    texts = {name: text for name, text in chain.from_iterable(rows) if text}
    by_number = {own_number(name): text for name, text in texts.items()} if gained else {}
    texts |= {name: by_number[number] for name, number in gained.items() if number in by_number}
    return pd.array([texts.get(name, "") for name in names], "str")


def _not_listed_for_others(given: dict[str, int], listed: dict[int | None, str]) -> dict[str, int]:
    """An element set that has an object's name as its title is that object's own, as an earlier run wrote it."""
    lost = [
        name
        for name, number in given.items()
        if number in listed and number != own_number(name) and listed[number] != message_text(name)
    ]
    if lost:
        warn(
            f"the known element sets use the analyst numbers of {len(lost)} of the objects, which get new ones: "
            f"{lost[0]} was {given[lost[0]]}",
            stacklevel=4,
        )
    return {name: given[name] for name in given.keys() - lost}
