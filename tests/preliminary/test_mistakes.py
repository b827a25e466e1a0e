"""Arguments that a newcomer gets wrong."""

import numpy as np
import pytest

import jaxod
from jaxod import paper
from jaxod._jobs.pairs import _force_model
from jaxod._numerics.workers import hire


@pytest.mark.parametrize(("time", "kind"), [(59_370.5, "MJD"), (2_459_371.0, "Julian"), (1.6229e9, "Unix")])
def test_a_time_that_looks_like_another_kind_is_pointed_out(time, kind):
    with pytest.warns(jaxod.InputWarning, match=kind):
        paper.to_gcrf(np.ones(6), time)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: paper.lambert(-28.0, paper.Vector(7e3, 0.0, 0.0), paper.Vector(0.0, 7e3, 0.0), 1e3, "ii", 0), "1, 2"),
        (lambda: jaxod.batched(paper.reduced_system)(np.zeros((1, 4)), None, "linear"), "by keyword"),
        (lambda: hire("two").__enter__(), "number of workers"),
        (lambda: hire(progress="no").__enter__(), "progress must be a function"),
        (lambda: jaxod.study(noise=10), "two numbers"),
        (lambda: jaxod.study(noise="paper"), "not paper"),
        (lambda: jaxod.study(methods=[["infang"]]), "no method"),
    ],
)
def test_a_word_or_a_number_in_the_wrong_place_is_named(call, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        call()


def test_the_quadratic_method_is_by_default_the_papers_own_algorithm():
    assert _force_model("infang-quadratic", None).value == "kepler"
