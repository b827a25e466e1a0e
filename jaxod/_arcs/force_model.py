"""The forces that a user can ask for. The word in a `dynamics` argument or column becomes one of these at once."""

from enum import StrEnum

from jaxod._arcs.orbit import CORRECTED, KEPLER, ZONAL, Dynamics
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
        """The theory that leads up to the final fit."""
        return KEPLER if self is ForceModel.KEPLER else ZONAL

    @property
    def arc(self) -> Dynamics:
        """The theory of an orbit that is fitted as one arc."""
        return CORRECTED if self is ForceModel.FULL else self.search
