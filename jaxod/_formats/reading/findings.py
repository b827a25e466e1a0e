"""What the readers have to tell the user: faults of single rows, and remarks on whole files."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxod._errors import InputError, warn

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def quoted(value: object) -> str:
    """A cell as a message shows it: short, and with no control characters."""
    text = "" if value is None else str(value)
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listed(values: Iterable[object], most: int = 8) -> str:
    """The first few of some names."""
    names = list(values)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def counted(count: int, noun: str) -> str:
    """Such as '1 row' or '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Faults:
    """The first thing wrong with each row of a file. A cause is put into words only when it is asked for."""

    def __init__(self, file: str, lines: Integers) -> None:
        self.file, self.lines = file, lines
        self._cause_of_row = np.full(len(lines), -1, np.int8)
        self._causes: list[Callable[[int], str]] = []

    @property
    def bad(self) -> Flags:
        return self._cause_of_row >= 0

    def add(self, rows: Flags, cause: str | Callable[[int], str]) -> None:
        """Mark rows as bad, for one cause or for a cause that depends on the row."""
        if rows.any():
            self._cause_of_row[rows & ~self.bad] = len(self._causes)
            self._causes.append(cause if callable(cause) else lambda _: cause)

    def cause(self, row: int) -> str:
        return self._causes[self._cause_of_row[row]](row)

    def raise_first(self) -> None:
        """For files in which every row matters."""
        if self.bad.any():
            row = int(self.bad.argmax())
            raise InputError(self.cause(row), self.file, int(self.lines[row]))


class Findings:
    """The remarks and skipped rows of one call. A remark that holds for many files is made once."""

    def __init__(self) -> None:
        self._files_of_remark: dict[tuple[str, bool], list[str]] = {}
        self._skipped: list[tuple[str, int, str]] = []

    def note(self, remark: str, file: str | None = None, *, warn: bool = False) -> None:
        """Record something that the user may want to look up."""
        files = self._files_of_remark.setdefault((remark, warn), [])
        if file is not None and file not in files:
            files.append(file)

    def warn(self, remark: str, file: str | None = None) -> None:
        """Record something that the user should see."""
        self.note(remark, file, warn=True)

    def skip(self, file: str, line: int, cause: str) -> None:
        self._skipped.append((file, int(line), cause))

    def skipped(self) -> pd.DataFrame:
        table = pd.DataFrame(sorted(self._skipped), columns=["file", "line", "cause"])
        return table.astype({"file": "str", "line": "int64", "cause": "str"})

    def publish(self) -> tuple[str, ...]:
        """Issue the warnings, and return every remark."""
        if self._skipped:
            file, line, cause = min(self._skipped)
            self.warn(f"skipped {counted(len(self._skipped), 'row')}; the first is {file}, line {line}: {cause}")
        warn(*self.warnings(), stacklevel=3)
        return tuple(_sentence(remark, files) for (remark, _), files in self._files_of_remark.items())

    def warnings(self) -> tuple[str, ...]:
        return tuple(_sentence(remark, files) for (remark, warn), files in self._files_of_remark.items() if warn)


def _sentence(remark: str, files: list[str]) -> str:
    others = f" and {counted(len(files) - 1, 'other file')}" if len(files) > 1 else ""
    return f"{files[0]}{others}: {remark}" if files else remark
