"""Checks of what a `Force` or a `RadarError` is declared with."""

import re
from math import inf
from numbers import Real
from typing import Any

from jaxod._errors import InputError


def check_declaration(kind: str, name: Any, function: Any, least: dict[str, float], **numbers: Any) -> None:
    """The name must suit a column. Each number must be finite, and no less than its entry in `least`."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(f"the name of a {kind} must be a letter followed by letters, digits and _, not {name!r}")
    if not callable(function):
        raise InputError(f"the {kind} {name} needs a function, not a {type(function).__name__}")
    for option, value in numbers.items():
        low = least.get(option, -inf)
        if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) < inf or value == -inf:
            bound = f", {low:g} or more" if low > -inf else ""
            raise InputError(f"the {option} of the {kind} {name} must be a finite number{bound}, not {value!r}")
