"""The record of the fits, whose columns are part of the stored format."""

from dataclasses import replace
from hashlib import sha256

import pytest

import jaxod
from jaxod._formats import store
from tests.support.surveys import linked_survey


def test_its_columns_change_only_with_the_version_of_the_store():
    """A new field, built-in force or built-in radar error needs a new version, and a migration."""
    names = " ".join([*linked_survey().fits, *linked_survey().fit_nodes])
    assert (store.VERSION, sha256(names.encode()).hexdigest()[:16]) == (3, "dfa7d935f5f380be")


def test_a_missing_field_is_not_read_as_zero():
    result = linked_survey()
    with pytest.raises(jaxod.InputError, match=r"lacks the column estimate\.joint\.mean_0"):
        jaxod.propagate(replace(result, fits=result.fits.drop(columns="estimate.joint.mean_0")), "2024-03-04")
