"""Put a result in place whole, or not at all.

A result is written in a hidden work folder inside its destination. Renames alone then move the earlier result out and
the new one in, so the two are never mixed. A journal lets those renames be undone: at once after an error or Ctrl-C,
and by the next run after a kill.
"""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from uuid import uuid4

from jaxod._formats.writing import destination, ledger
from jaxod._formats.writing.ledger import Ledger

_WORK_PREFIX = ".jaxod-work-"
_IN_WORK_FOLDER = {"new", "old", "draft", "journal"}

_clean_ups: list[Callable[[], None]] = []  # of the results that are being written


@contextmanager
def publish(out: Path, inputs: Sequence[Path] = (), *, supersedes: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose contents move to `out` when the block ends without an error.

    Args:
        out: the destination; it is created if need be, and the user's other files in it are left alone.
        inputs: files and folders that must not change.
        supersedes: names that an earlier result of this kind may have left, to be removed if not written again.
    """
    out = Path(out)
    destination.check_destination(out, (), inputs)
    with destination.explaining_failure(out), _created(out), _work_folder(out) as work:
        staging = work / "new"
        yield staging
        record, written = Ledger(out), _names(staging)
        outgoing = destination.check_names(record, written, inputs, supersedes)
        lines = {ledger.line_for(staging, path) for name in written for path in ledger.contents(staging, name)}
        for name in outgoing:
            _carry_over(record, name, staging)
        lines |= {ledger.line_for(staging, name) for name in _names(staging) if (staging / name).is_dir()}
        ledger.write(lines.union(record.lines_except(outgoing)), staging)
        _swap(work, outgoing)


def last_published(out: Path, name: str) -> Path:
    """Where the last whole result has this entry. A run that was killed while swapping may have moved it aside."""
    aside = (journal.parent / "old" / name for journal in sorted(out.glob(f"{_WORK_PREFIX}*/journal")))
    return next((path for path in aside if path.exists()), out / name)


def abandon() -> None:
    """Take back every result that is being written, for a process that is about to end without unwinding."""
    for clean_up in _clean_ups[::-1]:
        with suppress(OSError):
            clean_up()


@contextmanager
def _cleaning_up(clean_up: Callable[[], None]) -> Iterator[None]:
    _clean_ups.append(clean_up)
    try:
        yield
    finally:
        try:
            clean_up()
        finally:
            _clean_ups.remove(clean_up)


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    """Make the folder, and take it away again if it stays empty."""
    missing = [step for step in (folder, *folder.parents) if not step.exists()]

    def remove() -> None:
        for step in missing:
            with suppress(OSError):
                step.rmdir()

    with _cleaning_up(remove):
        folder.mkdir(parents=True, exist_ok=True)
        yield


@contextmanager
def _work_folder(out: Path) -> Iterator[Path]:
    for abandoned in list(out.glob(f"{_WORK_PREFIX}*")):
        if ledger.is_folder(abandoned) and _names(abandoned) <= _IN_WORK_FOLDER:
            _check_undoing(abandoned)
            # Should its run be alive after all, the rename makes it fail rather than publish what is left of its files.
            _discard(abandoned.rename(f"{abandoned}-"))
    work = out / f"{_WORK_PREFIX}{uuid4().hex[:12]}"
    with _cleaning_up(partial(_discard, work)):
        work.mkdir(mode=0o700)
        (work / "new").mkdir()
        (work / "old").mkdir()
        yield work


def _swap(work: Path, outgoing: Iterable[str]) -> None:
    # The ledger leaves last and arrives first, so that jaxod's folders are never mistaken for the user's.
    out, incoming = work.parent, [ledger.NAME, *sorted(_names(work / "new") - {ledger.NAME})]
    (work / "draft").write_text("\n".join(incoming), "utf-8")
    (work / "draft").rename(work / "journal")
    for name in [*sorted(outgoing), ledger.NAME]:
        if os.path.lexists(out / name):
            (out / name).rename(work / "old" / name)
    for name in incoming:
        (work / "new" / name).rename(out / name)
    (work / "journal").unlink()


def _check_undoing(work: Path) -> None:
    """Refuse to undo a killed run's swap over anything that the user has put there since."""
    if not (work / "journal").exists():
        return
    record, incoming = Ledger(work.parent), (work / "journal").read_text("utf-8").splitlines()
    arrived = set(incoming) - _names(work / "new")
    for name in sorted((arrived | _names(work / "old")) - {ledger.NAME}):
        for path in record.foreign(name):
            if path == name or not _same_file(record.out / path, work / "old" / path):
                raise destination.refusal(record, path)


def _discard(work: Path) -> None:
    """Undo an unfinished swap, if there is one, and delete the work folder."""
    out, journal = work.parent, work / "journal"
    if journal.exists():
        incoming = journal.read_text("utf-8").splitlines()
        for entry in list(out.iterdir()):
            if entry.name in incoming and not os.path.lexists(work / "new" / entry.name):
                entry.rename(work / "new" / entry.name)
        for entry in list((work / "old").iterdir()):
            entry.rename(out / entry.name)
        journal.unlink()
    shutil.rmtree(work, ignore_errors=True)


def _names(folder: Path) -> set[str]:
    return {entry.name for entry in folder.iterdir()}


def _same_file(first: Path, second: Path) -> bool:
    """Whether one was carried over from the other, and has not been changed since."""
    if not os.path.lexists(second):
        return False
    return ledger.is_folder(first) or first.lstat().st_mtime_ns == second.lstat().st_mtime_ns


def _carry_over(record: Ledger, name: str, staging: Path) -> None:
    """Keep what the user put inside a folder that is being replaced."""
    for path in record.foreign(name):
        source, target = record.out / path, staging / path
        if os.path.lexists(target) or any(step.is_file() for step in target.parents):
            raise destination.refusal(record, path)
        target.parent.mkdir(parents=True, exist_ok=True)
        if ledger.is_folder(source):
            target.mkdir()
            continue
        try:
            os.link(source, target, follow_symlinks=False)  # so that it stays the very same file
        except (OSError, NotImplementedError):
            shutil.copy2(source, target, follow_symlinks=False)
