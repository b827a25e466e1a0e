"""What may be replaced in an output folder."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

from jaxod._errors import InputError
from jaxod._formats.writing import ledger
from jaxod._formats.writing.ledger import Ledger


def check_destination(
    out: Path, names: Iterable[str], inputs: Sequence[Path] = (), *, supersedes: Iterable[str] = ()
) -> None:
    """Raise `InputError` if writing would replace an input, or anything that jaxod did not write. Nothing is written.

    Args:
        out: the destination.
        names: the files and folders that may be written. Where the names of a folder's files are not known yet, a
            pattern such as `opm/J*.opm` stands for them.
        inputs: files and folders that must not change.
        supersedes: names that will be removed where they are jaxod's.
    """
    out = Path(out)
    with explaining_failure(out):
        _check_writable(out)
        check_names(Ledger(out), names, inputs, supersedes)


def check_names(record: Ledger, names: Iterable[str], inputs: Sequence[Path], supersedes: Iterable[str]) -> set[str]:
    """As `check_destination`. Returns the top-level names that are replaced or removed."""
    out, names = record.out, set(names)
    written = {name.partition("/")[0] for name in names}
    outgoing = written | {name for name in set(supersedes) - written if record.owns(name) or record.owns_folder(name)}
    for source in map(Path, inputs):
        if source.is_dir() and _lies_in(out, source):
            raise InputError("this folder is an input and is never modified; write the output outside it", source)
        if any(_lies_in(source, out / name) for name in outgoing):
            raise InputError("the output would overwrite this input; choose another output folder", source)
    if os.path.lexists(out / ledger.NAME) and ((out / ledger.NAME).is_symlink() or not (out / ledger.NAME).is_file()):
        raise refusal(record, ledger.NAME)
    for name in sorted(written):
        for path in record.foreign(name):
            # The user may keep files in a folder of jaxod's, under names that jaxod does not need.
            needed = record.lists(path) or any(fnmatchcase(path, pattern) for pattern in names)
            if needed or not record.owns_folder(name):
                raise refusal(record, path)
    return outgoing


def refusal(record: Ledger, path: str) -> InputError:
    """The error for something of the user's that is in the way."""
    name = path.partition("/")[0]
    if name != path and not record.owns_folder(name):
        cause, path = f"this folder, which jaxod did not write and which holds {path.partition('/')[2]}", name
    elif (record.out / path).is_symlink():
        cause = "this link, which jaxod did not write"
    elif record.lists(path):
        cause = "this file, which jaxod did not write as it is now: it has been changed or replaced"
    else:
        cause = "this file, which jaxod did not write"
    return InputError(f"the output would replace {cause}; move it, or choose another output folder", record.out / path)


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
