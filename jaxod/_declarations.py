"""Checks of what a `Force` or a `RadarError` is declared with."""

import re
from math import inf
from numbers import Real
from typing import Any

from jaxod._errors import InputError


def check_declaration(
    kind: str, name: Any, function: Any, least: dict[str, float], share_of: Any, **numbers: Any
) -> None:
    """The name must suit a column. Each number must be finite, and no less than its entry in `least`."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(f"the name of a {kind} must be a letter followed by letters, digits and _, not {name!r}")
    if not callable(function):
        raise InputError(f"the {kind} {name} needs a function, not a {type(function).__name__}")
    if share_of is not None:
        if not isinstance(share_of, tuple) or len(share_of) != 2:
            raise InputError(f"share_of of the {kind} {name} must be a tuple of a name and a ratio")
        if share_of[0] == name:
            raise InputError(f"the {kind} {name} cannot be a share of itself")
        numbers, least = numbers | {"ratio": share_of[1]}, least | {"ratio": 0.0}
    for option, value in numbers.items():
        low = least.get(option, -inf)
        if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) < inf or value == -inf:
            bound = f", {low:g} or more" if low > -inf else ""
            raise InputError(f"the {option} of the {kind} {name} must be a finite number{bound}, not {value!r}")
