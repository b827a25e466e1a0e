"""The record of what jaxod wrote in a folder, which tells those files from the user's."""

import hashlib
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

# A line for each file and top-level folder: its path, a tab, and its SHA-256 or the word for a folder.
NAME = ".jaxod-files"
_FOLDER = "folder"
# Files that were written or copied together are never further apart than this.
_PAUSE_SECONDS = 2.0


class Ledger:
    """The record in the folder `out`. Paths are relative to that folder, with forward slashes."""

    def __init__(self, out: Path) -> None:
        self.out = out
        lines = (out / NAME).read_text("utf-8", "replace").splitlines() if (out / NAME).is_file() else []
        self.digests = {path: digest for path, _, digest in (line.partition("\t") for line in lines)}
        # Version 0.1 wrote the paths alone. All its files have a suffix.
        self.digests |= {path: _FOLDER for path, digest in self.digests.items() if not digest and "." not in path}
        self._verdicts: dict[str, bool] = {}

    def lists(self, path: str) -> bool:
        return path in self.digests

    def owns(self, path: str) -> bool:
        """Whether this is a file that jaxod wrote, and is still as it was written."""
        if path not in self._verdicts:
            self._verdicts[path] = self.lists(path) and _is_file(self.out / path) and self._is_unchanged(path)
        return self._verdicts[path]

    def owns_folder(self, name: str) -> bool:
        """Whether jaxod made this folder. The user may have put files in it since."""
        return self.digests.get(name) == _FOLDER and is_folder(self.out / name)

    def foreign(self, name: str) -> list[str]:
        """All that jaxod did not write at or under a top-level name."""
        return [path for path in contents(self.out, name) if not self.owns(path)]

    def lines_except(self, names: set[str]) -> list[str]:
        """The lines that stay when those top-level names are replaced."""
        lines = []
        for path, digest in self.digests.items():
            if path.partition("/")[0] in names:
                continue
            if digest:
                lines.append(f"{path}\t{digest}")
            elif self.owns(path):
                lines.append(line_for(self.out, path))
        return lines

    def _is_unchanged(self, path: str) -> bool:
        if digest := self.digests[path]:
            return _digest(self.out / path) == digest
        return path not in self._touched_later

    @cached_property
    def _touched_later(self) -> set[str]:
        """Version 0.1 recorded no checksums, so there a file is the user's if it is younger than the record.

        In a copy of the folder any file may be a little younger, so only those that come after a pause count.
        """
        statuses = {path: (self.out / path).stat() for path in self.digests if _is_file(self.out / path)}
        later = set()
        for clock in "st_mtime", "st_ctime":  # the second shows an older file that was moved here
            end = getattr((self.out / NAME).stat(), clock)
            for time, path in sorted((getattr(status, clock), path) for path, status in statuses.items()):
                if time > end + _PAUSE_SECONDS:
                    later.add(path)
                else:
                    end = max(end, time)
        return later


def line_for(folder: Path, path: str) -> str:
    place = folder / path
    return f"{path}\t{_FOLDER if is_folder(place) else _digest(place)}"


def write(lines: set[str], folder: Path) -> None:
    (folder / NAME).write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")


def contents(folder: Path, path: str) -> Iterator[str]:
    """The files, links and empty subfolders at or under `path`. No link is followed."""
    if is_folder(folder / path):
        with os.scandir(folder / path) as listing:
            entries = sorted((f"{path}/{entry.name}", entry.is_dir(follow_symlinks=False)) for entry in listing)
        for inner, has_contents in entries:
            yield from contents(folder, inner) if has_contents else [inner]
        if not entries and "/" in path:
            yield path
    elif os.path.lexists(folder / path):
        yield path


def is_folder(path: Path) -> bool:
    """A link is not: jaxod makes none, so it is the user's whatever it points to."""
    return path.is_dir() and not path.is_symlink()


def _is_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _digest(path: Path) -> str:
    digest = hashlib.sha256()  # `file_digest` would clear a large buffer for each of many small files
    with path.open("rb", buffering=0) as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()
