"""Put a result in place whole, or not at all.

A result is written in a hidden work folder inside its destination. Renames alone then move the earlier result out and
the new one in, so the two are never mixed. A journal lets those renames be undone: at once after an error or Ctrl-C,
and by the next run after a kill.
"""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxod._formats.writing import destination

_WORK_PREFIX = ".jaxod-work-"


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
        published = destination.read_ledger(out)
        outgoing = _names(staging) | published.intersection(supersedes)
        destination.check_destination(out, outgoing, inputs)
        ours = _files(staging) | {file for file in published if file.partition("/")[0] not in outgoing}
        for name in outgoing:
            _carry_over(_files(out / name, f"{name}/") - published, out, staging)
        destination.write_ledger(ours | _names(staging), staging)
        _swap(work, outgoing)


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    """Make the folder, and take it away again after a failure."""
    missing = [step for step in (folder, *folder.parents) if not step.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for step in missing:
            with suppress(OSError):
                step.rmdir()
        raise


@contextmanager
def _work_folder(out: Path) -> Iterator[Path]:
    for abandoned in list(out.glob(f"{_WORK_PREFIX}*")):
        # Should its run be alive after all, the rename makes it fail rather than publish what is left of its files.
        _discard(abandoned.rename(f"{abandoned}-"))
    work = Path(tempfile.mkdtemp(prefix=_WORK_PREFIX, dir=out))
    try:
        (work / "new").mkdir()
        (work / "old").mkdir()
        yield work
    finally:
        _discard(work)


def _swap(work: Path, outgoing: Iterable[str]) -> None:
    # The ledger leaves last and arrives first, so that jaxod's folders are never mistaken for the user's.
    out, incoming = work.parent, [destination.LEDGER, *sorted(_names(work / "new") - {destination.LEDGER})]
    (work / "draft").write_text("\n".join(incoming), "utf-8")
    (work / "draft").rename(work / "journal")
    for name in [*sorted(outgoing), destination.LEDGER]:
        if os.path.lexists(out / name):
            (out / name).rename(work / "old" / name)
    for name in incoming:
        (work / "new" / name).rename(out / name)
    (work / "journal").unlink()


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


def _files(folder: Path, prefix: str = "") -> set[str]:
    """The relative paths of all the files under a folder."""
    found: set[str] = set()
    for parent, _, names in os.walk(folder):
        start = prefix + "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        found.update(start + name for name in names)
    return found


def _carry_over(files: Iterable[str], out: Path, staging: Path) -> None:
    """Keep what the user put inside a folder that is being replaced."""
    for file in files:
        if not (staging / file).exists():
            (staging / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(out / file, staging / file, follow_symlinks=False)
