"""What may be replaced in an output folder."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from jaxod._errors import InputError

# Lists the files that jaxod wrote in a folder, to tell them from the user's.
LEDGER = ".jaxod-files"


def check_destination(
    out: Path, names: Iterable[str], inputs: Sequence[Path] = (), *, supersedes: Iterable[str] = ()
) -> None:
    """Raise `InputError` if `publish` would refuse the files and folders `names`. Nothing is written."""
    out = Path(out)
    with explaining_failure(out):
        _check_writable(out)
        ours = read_ledger(out)
        targets = [out / name for name in sorted({*names, *ours.intersection(supersedes)}) if (out / name).exists()]
        for source in map(Path, inputs):
            if source.is_dir() and _lies_in(out, source):
                raise InputError("this folder is an input and is never modified; write the output outside it", source)
            if any(_lies_in(source, target) for target in targets):
                raise InputError("the output would overwrite this input; choose another output folder", source)
        for target in targets:
            if target.is_dir() and target.name not in ours and any(target.iterdir()):
                raise InputError(
                    "the output would replace this folder, which jaxod did not write; "
                    "move it, or choose another output folder",
                    target,
                )


def read_ledger(out: Path) -> set[str]:
    """The paths, relative to `out`, of the files and top-level folders that jaxod published there."""
    ledger = out / LEDGER
    return set(ledger.read_text("utf-8", "replace").splitlines()) if ledger.is_file() else set()


def write_ledger(files: Iterable[str], folder: Path) -> None:
    (folder / LEDGER).write_text("".join(f"{file}\n" for file in sorted(files)), "utf-8")


@contextmanager
def explaining_failure(out: Path) -> Iterator[None]:
    """Turn a failure of the file system into a message for the user."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"the result cannot be written here ({cause}); earlier results are intact", out) from error


def _check_writable(out: Path) -> None:
    nearest = next(folder for folder in (out, *out.absolute().parents) if os.path.lexists(folder))
    if not nearest.is_dir():
        raise InputError("the output needs a folder here, and this is a file", nearest)
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError("there is no permission to write in this folder", nearest)


def _lies_in(path: Path, place: Path) -> bool:
    """Compares files rather than spellings, because of links and of file systems that ignore case."""
    real = Path(os.path.realpath(path))
    return place.exists() and any(step.exists() and step.samefile(place) for step in (real, *real.parents))
