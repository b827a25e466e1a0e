import pandas as pd
import pytest

from jaxod._errors import InputWarning
from jaxod._formats import store
from jaxod._formats.writing.identifiers import with_identifiers
from tests.support.linkage import made_up_linkage


def day(names, earlier=None, known=None):
    sets = known and pd.DataFrame(known, columns=["object", "name", "designator"])
    return with_identifiers(made_up_linkage(names=names), earlier, sets)


def column(linkage, name):
    return linkage.objects[name].tolist()


def test_what_one_day_knew_holds_on_the_next(tmp_path):
    known = [("25544", "ISS", "1998-067A"), ("80001", "", ""), ("80002", "", ""), ("89999", "", "")]
    first = day(["25544", "J00001"], known=known)
    assert column(first, "tle_number") == [25544, 89998]
    store.write(first, tmp_path)
    second = day(["25544", "A", "J00001", "J00002", "J00003"], store.read(tmp_path))
    assert column(second, "tle_number") == [25544, 89997, 89998, 89996, 80003]
    assert column(second, "designator") == ["1998-067A", "", "", "", ""]


def test_the_number_of_an_object_that_is_gone_is_not_used_again():
    assert column(day(["C"], day(["B"], day(["A", "B"]))), "tle_number") == [89997]


def test_the_numbers_of_a_result_without_the_column_are_kept():
    assert column(day(["A", "B", "J00001"], made_up_linkage(names=["B", "J00001"])), "tle_number")[1:] == [
        89999,
        80001,
    ]


def test_a_number_that_a_known_object_turns_out_to_have_is_given_up():
    names, known = (
        ["25544", "J00001", "J00002"],
        [("25544", "ISS", ""), ("80001", "OTHER", ""), ("80002", "J00002", "")],
    )
    with pytest.warns(InputWarning, match="1 of the objects.*J00001 was 80001"):
        assert column(day(names, day(names), known), "tle_number") == [25544, 89999, 80002]
