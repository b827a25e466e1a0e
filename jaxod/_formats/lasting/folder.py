"""Change a catalogue's files whole or not at all.

A run writes its new files into `undo/`, and then replaces the manifest in one rename. Only after that are files moved
to where the manifest lists them, and the others into `undo/`. Readers look in both places, so they need no lock, and
the catalogue is whole at every moment.
"""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jaxod._errors import InputError, InputWarning, warn
from jaxod._formats.lasting.manifest import FILE, NAME, Manifest, NewerFormat, damaged, digest_of

UNDO_RUNS = 7

_HISTORY, _INDEX, _UNDO = "history", "index", "undo"
_LOCK, _DRAFT = ".jaxod-lock", ".jaxod-draft"
_EARLIER = re.compile(r"run-(\d+)\.json")
_PATIENCE = 3600.0  # s, for another run to end


def is_catalogue(root: Path) -> bool:
    """Also of one that has lost its manifest."""
    return (root / NAME).is_file() or bool(_earlier_manifests(root))


class Folder:
    """A catalogue as it stood when this was made."""

    def __init__(self, root: Path) -> None:
        self.root, self.manifest = root, Manifest.read(root / NAME)

    def read(self, file: str) -> bytes:
        """Its content, checked against its name."""
        with self.opened(file) as stream:
            content = stream.read()
        if f".{digest_of(content)}." not in file:
            raise damaged("its content does not match the checksum in its name", Path(stream.name))
        return content

    @contextmanager
    def opened(self, file: str) -> Iterator[Any]:
        # Another run may be moving it either way.
        for path in self.root / file, _aside(self.root, file), self.root / file:
            try:
                stream = path.open("rb")
            except FileNotFoundError:
                continue
            except OSError as error:
                raise InputError(f"this cannot be read ({error.strerror})", path) from error
            with stream:
                if os.fstat(stream.fileno()).st_size != self.manifest.files[file]:
                    raise damaged("its size is not the one in the manifest", path)
                yield stream
            return
        raise damaged("this file is missing", self.root / file)

    def warn_of_damage(self) -> None:
        """Name the files that are missing or cut short, even if no run needs them. None is read."""
        sizes = _sizes(self.root)
        if bad := [file for file, size in self.manifest.files.items() if sizes.get(file) != size]:
            more = f", and so are {len(bad) - 1} more" if len(bad) > 1 else ""
            message = f"{self.root / bad[0]} is missing or damaged{more}; the history cannot be exported without it"
            warn(message, stacklevel=2)

    def stage(self, stem: str, suffix: str, content: Any) -> tuple[str, int]:
        """Write a file that no manifest lists yet. Gives its path and its size."""
        file = f"{stem}.{digest_of(content)}.{suffix}"
        if file not in self.manifest.files:
            (self.root / file).parent.mkdir(parents=True, exist_ok=True)
            _write(self.root, _aside(self.root, file), content)
        return file, len(content)

    def commit(self, files: dict[str, int], facts: dict[str, Any]) -> None:
        """Make these the catalogue's files. Each is either staged or listed already."""
        _write(self.root, self.root / _UNDO / f"run-{self.manifest.run}.json", self.manifest.encoded())
        _sync(self.root / _UNDO)
        manifest = Manifest(self.manifest.run + 1, dict(sorted(files.items())), facts)
        _write(self.root, self.root / NAME, manifest.encoded())
        _sync(self.root)
        self.manifest = manifest


@contextmanager
def updating(root: Path) -> Iterator[Folder]:
    """The catalogue, for one run at a time. It is made if need be."""
    check_folder(root)
    with _explaining_failure(root):
        root.mkdir(parents=True, exist_ok=True)
    with _locked(root):
        with _explaining_failure(root):
            if not is_catalogue(root):
                _write(root, root / NAME, Manifest().encoded())
            folder = Folder(root)
            _settle(root)
        try:
            with _explaining_failure(root):
                yield folder
        finally:
            with suppress(OSError):  # the next run does it
                _settle(root)


def take_back(root: Path) -> Manifest:
    """Return to the manifest before the present one, and give that."""
    require_catalogue(root)
    with _locked(root), _explaining_failure(root):
        earlier = _earlier_manifests(root)
        try:
            present = Manifest.read(root / NAME).run
        except NewerFormat:
            raise
        except InputError:
            present = max(earlier, default=-1) + 1
        if present - 1 not in earlier:
            cause = f"only the last {UNDO_RUNS} runs can be taken back" if present else "it has no run to take back"
            raise InputError(cause, root)
        manifest = Manifest.read(earlier[present - 1])
        for file in manifest.files:
            if not (root / file).exists() and not _aside(root, file).exists() and "/current." in file:
                raise InputError("the run cannot be taken back, since this file is missing", _aside(root, file))
        earlier[present - 1].replace(root / NAME)
        _sync(root)
        _settle(root)
    return manifest


def check_folder(root: Path) -> None:
    """Raise `InputError` unless this is a catalogue, or can become one."""
    if is_catalogue(root):
        return
    if root.exists() and not root.is_dir():
        raise InputError("a catalogue needs a folder here, and this is a file", root)
    with _explaining_failure(root):
        names = sorted(entry.name for entry in root.iterdir()) if root.exists() else []
    # Another run may just have made it.
    if (held := [name for name in names if name[0] != "." and name != "lost+found"]) and not is_catalogue(root):
        raise InputError(
            f"a new catalogue needs an empty folder, and this one holds {held[0]}. "
            "To start from an earlier result, give that with --known",
            root,
        )


def require_catalogue(root: Path) -> None:
    if not is_catalogue(root):
        raise InputError(
            f"this is not a catalogue: it has no {NAME}" if root.exists() else "there is no such folder", root
        )


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    from filelock import FileLock, Timeout

    lock = FileLock(root / _LOCK)
    with _explaining_failure(root):
        try:
            lock.acquire(blocking=False)
        except Timeout:
            # Not `warn`, since this says nothing of the result.
            warnings.warn(f"another run is updating {root}; waiting for it to end", InputWarning, stacklevel=2)
            try:
                lock.acquire(_PATIENCE)
            except Timeout:
                raise InputError("another run has been updating this catalogue for an hour", root) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _explaining_failure(root: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"the catalogue cannot be written ({cause}); its earlier runs are intact", root) from error


def _settle(root: Path) -> None:
    """Put the manifest's files in their places, and the others in `undo/`; and delete what no manifest lists."""
    manifest, placed = Manifest.read(root / NAME), _placed(root)
    (root / _DRAFT).unlink(missing_ok=True)
    (root / _UNDO).mkdir(exist_ok=True)
    for file in placed - manifest.files.keys():
        (root / file).replace(_aside(root, file))
    for file in manifest.files.keys() - placed:
        with suppress(FileNotFoundError):  # whoever needs it will name it
            _aside(root, file).replace(root / file)
    needed = set(manifest.files)
    for run, path in _earlier_manifests(root).items():
        if manifest.run - UNDO_RUNS <= run < manifest.run:
            with suppress(InputError):
                needed.update(Manifest.read(path).files)
        else:
            path.unlink()
    for path in list((root / _UNDO).iterdir()):
        if FILE.fullmatch(file := path.name.replace("+", "/")) and file not in needed:
            path.unlink()


def _placed(root: Path) -> set[str]:
    """The files outside `undo/` that are named as jaxod names them. Any others are the user's."""
    folders = [path.relative_to(root).as_posix() for path in (*root.glob(f"{_HISTORY}/*/"), *root.glob(f"{_INDEX}/"))]
    return set(
        filter(FILE.fullmatch, (f"{name}/{entry.name}" for name in folders for entry in os.scandir(root / name)))
    )


def _sizes(root: Path) -> dict[str, int]:
    return {file: os.stat(f"{root}/{file}").st_size for file in _placed(root)}  # noqa: PTH116


def _earlier_manifests(root: Path) -> dict[int, Path]:
    return {
        int(match[1]): path for path in root.glob(f"{_UNDO}/run-*.json") if (match := _EARLIER.fullmatch(path.name))
    }


def _aside(root: Path, file: str) -> Path:
    return root / _UNDO / file.replace("/", "+")


def _write(root: Path, path: Path, content: Any) -> None:
    """The file is on the disk, whole, before it has its name."""
    with (root / _DRAFT).open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
    (root / _DRAFT).replace(path)


def _sync(folder: Path) -> None:
    """Make its renames outlast a power cut, where the system allows that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
