"""Catalogue numbers for objects that have their names already, from the element sets of any later day."""

import numpy as np
import pandas as pd

from jaxod._catalogue.batch import Batch
from jaxod._catalogue.catalogue import Names
from jaxod._catalogue.known import Known
from jaxod._designations import own_number
from jaxod._estimation.trajectory import Trajectories
from jaxod._linking.correlation import recognise
from jaxod._linking.fitter import Fitter

_MOST_NAMED = 5


def with_one_spelling(element_sets: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """A0001 and 100001 are one number. It is spelt as among the objects' `names`, or else as in its first set."""
    every = [*names, *element_sets["object"].unique()]
    first = {own_number(name): name for name in reversed(every)}
    spelling = {name: name if own_number(name) is None else first[own_number(name)] for name in every}
    return element_sets.assign(object=element_sets["object"].map(spelling).astype("str"))


def give_numbers(
    batch: Batch, objects: Trajectories, names: Names, element_sets: pd.DataFrame, fitter: Fitter
) -> pd.DataFrame:
    """Number the named objects that the sets clearly fit, and warn where they disagree. Returns the sets left over."""
    catalogue, named = batch.catalogue, names != ""
    numbers, of_sets = catalogue.numbers(), element_sets["object"].map(own_number)
    if named.any() and of_sets.notna().any():
        known = Known.of_element_sets(element_sets[of_sets.notna()], batch)
        which, orbit = recognise(objects.select(named), known.sought, fitter)
        holders, disputes = {number: name for name, number in numbers.dropna().items()}, []
        for name, number in zip(names[named][which], map(own_number, known.names[orbit]), strict=True):
            if pd.notna(had := numbers[name]) and had != number:
                disputes.append(f"{name} has the number {had}, but its orbit is that of {number}")
            elif holders.get(number, name) != name:
                disputes.append(f"{name} has the orbit of {number}, which is the number of {holders[number]}")
            else:
                catalogue.objects.loc[name, "catalogue_number"] = number
            of_sets = of_sets.mask(of_sets == number, -1)
        if disputes:
            more = f"; and {len(disputes) - _MOST_NAMED} more" if len(disputes) > _MOST_NAMED else ""
            told = "; ".join(disputes[:_MOST_NAMED]) + more
            catalogue.warnings.append(f"the element sets disagree with the catalogue, whose numbers were kept: {told}")
    # The set of an object that is named by its number may still find that object's tracks.
    numbers = catalogue.numbers()
    elsewhere = numbers[np.array([own_number(name) is None for name in numbers.index], bool)].dropna()
    return element_sets[~of_sets.isin([-1, *elsewhere])]
