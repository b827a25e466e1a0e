import re
from urllib.parse import unquote

from jaxod._formats.writing.names import file_stems, message_text, tle_numbers
from tests.support.linkage import HOSTILE_NAMES


def test_plain_names_are_their_own_file_names():
    assert file_stems(["J00001", "25544", "1998-067A"]) == ["J00001", "25544", "1998-067A"]


def test_file_names_are_safe_and_distinct_whatever_the_case():
    names = [*HOSTILE_NAMES, "abc", "ABC", "a/b", "a_b", "a b", ".", "..", "-rf", "nul", "x\n", "é", "è"]
    stems = file_stems(names)
    assert len({stem.lower() for stem in stems}) == len(names)
    assert all(re.fullmatch(r"[A-Za-z0-9][\w~-]{0,63}", stem, re.ASCII) for stem in stems)
    assert not {"con", "nul"} & {stem.lower() for stem in stems}


def test_message_text_is_one_reversible_line_of_ascii():
    for name in [*HOSTILE_NAMES[:-1], "100%41", "two  blanks"]:
        text = message_text(name)
        assert text.isascii() and text.isprintable() and text == " ".join(text.split())
        assert unquote(text) == name
    assert message_text("ISS (ZARYA)") == "ISS (ZARYA)"


def test_long_names_fit_a_line_and_stay_distinct():
    first, second = (message_text("я" * 300 + end) for end in "ab")
    assert first != second and len(first) <= 200


def test_catalogue_numbers_are_kept_and_others_do_not_depend_on_company():
    assert tle_numbers(["25544", "00005", "T0001", "J00007", "J12345"], {}) == [25544, 5, 270001, 80007, 272345]
    assert tle_numbers(["J00007"], {}) == [80007]
    assert tle_numbers(["339999", "340000", "799500001"], {}) == [339999, 300000, 80001]


def test_catalogue_numbers_never_collide():
    assert tle_numbers(["J00007", "80007", "5", "005", "debris"], {}) == [89999, 80007, 5, 80005, 89998]
    assert tle_numbers(["J00001", "J00002", "J00003"], {"J00003": 80001}, [80002, 89999]) == [89998, 89997, 80001]
    numbers = tle_numbers([f"J{number:06}" for number in range(80_001)], {})
    assert numbers[-1] is None and len(set(numbers)) == len(numbers)
