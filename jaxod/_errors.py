"""The one error and the one warning that users meet."""

from os import PathLike


class InputError(ValueError):
    """Input that cannot be used, with the file and line where they are known."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = [str(self.file)] if self.file is not None else []
        place += [f"line {self.line}"] if self.line is not None else []
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class InputWarning(UserWarning):
    """Input that was used only in part, or under an assumption that the user should know about."""
