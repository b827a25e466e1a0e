"""What the user sees: progress and complaints on standard error, and text that is safe to print."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn

if TYPE_CHECKING:
    import pandas as pd


def complain(kind: str, message: object) -> None:
    print(f"jaxod: {kind}: {printable(str(message))}", file=sys.stderr)


def printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for each stage on a terminal, and elsewhere a line when a stage first begins."""
    console, tasks = Console(stderr=True), dict[str, TaskID]()
    columns = SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def report(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
                if not console.is_terminal:
                    print(f"{stage}...", file=sys.stderr, flush=True)
            if not done:
                bars.reset(tasks[stage])
            bars.update(tasks[stage], completed=done, total=total)

        yield report


def tally(words: "pd.Series") -> str:
    """Such as "12 linked, 3 unlinked", the commonest first."""
    return ", ".join(f"{count:,} {word}" for word, count in words.value_counts().items()) or "none"
