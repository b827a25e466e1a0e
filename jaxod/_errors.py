"""The one error and the one warning that users meet, and the checks of options that every layer needs."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike

_recorded: ContextVar[list[str] | None] = ContextVar("recorded_warnings", default=None)


class InputError(ValueError):
    """Input or an option that cannot be used. It is a `ValueError`.

    Attributes:
        cause: what is wrong, in words.
        file: the file or folder at fault, or None.
        line: the number of the line in that file, or None.
    """

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = [str(self.file)] if self.file is not None else []
        place += [f"line {self.line}"] if self.line is not None else []
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class NoRows(InputError):
    """A sound table with nothing in it, as an idle radar gives."""


class InputWarning(UserWarning):
    """Input that was used only in part, or under an assumption that the user should know about."""


def warn(*sentences: str, stacklevel: int) -> None:
    """Give each as an `InputWarning`, and record it for the result of the job that is running."""
    for sentence in sentences:
        if (recorded := _recorded.get()) is not None:
            recorded.append(sentence)
        warnings.warn(sentence, InputWarning, stacklevel=stacklevel + 1)


@contextmanager
def recording_warnings() -> Iterator[None]:
    """Decorates a job whose result keeps its warnings, or a command that reads that job's input for it."""
    token = _recorded.set(list(recorded_warnings()))
    try:
        yield
    finally:
        _recorded.reset(token)


def recorded_warnings() -> tuple[str, ...]:
    """The running job's warnings so far, each once, whatever filters hid them from the console."""
    return tuple(dict.fromkeys(_recorded.get() or ()))


def require_choice(name: str, word: object, choices: Iterable[str]) -> None:
    """Raise an `InputError` that lists the choices, unless `word` is one of them."""
    if not (isinstance(word, str) and word in list(choices)):
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {word!r}")


def require_flags(**flags: object) -> None:
    """Raise an `InputError` for a switch that is not true or false: the word "no" would pass for true."""
    for name, value in flags.items():
        if getattr(value, "ndim", 0) or value not in (True, False, None):
            raise InputError(f"{name} must be True or False, not {value!r}")
