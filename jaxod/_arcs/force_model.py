"""The forces that a user can ask for. The word in a `dynamics` argument or column becomes one of these at once."""

from enum import StrEnum

from jaxod._arcs.orbit import KEPLER, ZONAL, Dynamics
from jaxod._errors import InputError


class ForceModel(StrEnum):
    KEPLER = "kepler"
    J2 = "j2"
    FULL = "full"

    @classmethod
    def named(cls, word: str) -> "ForceModel":
        if word not in list(cls):
            raise InputError(f"the dynamics must be one of {', '.join(cls)}, not {word!r}")
        return cls(word)

    @property
    def analytic(self) -> "ForceModel":
        """What is left without numerical integration."""
        return ForceModel.J2 if self is ForceModel.FULL else self

    @property
    def search(self) -> Dynamics:
        """The theory of the search, and of any orbit that is fitted as one arc."""
        return KEPLER if self is ForceModel.KEPLER else ZONAL
