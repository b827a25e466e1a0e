"""An index of the names of the tracks in the history, so that a new track's name is checked without reading those.

It is a log-structured merge tree (O'Neil et al. 1996) of 64-bit hashes: a few sorted files, each at least twice as long
as the next. A collision would only have a track renamed without need.
"""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from jaxod._formats.lasting.folder import Folder

_STEM = "index/names"
_HASH = np.dtype("<u8")


def taken(folder: Folder, names: Iterable[str]) -> set[str]:
    """Those of the names that a track in the history has."""
    wanted, found = np.array(list(names), object), set[str]()
    hashes = _hashes(wanted)
    for file in _files(folder):
        with folder.opened(file) as stream:
            listed = np.memmap(stream, _HASH, "r")
            found.update(wanted[listed[np.searchsorted(listed, hashes).clip(max=len(listed) - 1)] == hashes])
    return found


def with_names(folder: Folder, names: Iterable[str]) -> dict[str, int]:
    """The files of the index, once these names are in it."""
    files, hashes = _files(folder), np.unique(_hashes(names))
    if not len(hashes):
        return files
    while files and files[shortest := min(files, key=files.__getitem__)] < 2 * hashes.nbytes:
        hashes = np.union1d(hashes, np.frombuffer(folder.read(shortest), _HASH))
        del files[shortest]
    return files | dict([folder.stage(_STEM, "bin", hashes.astype(_HASH).tobytes())])


def _files(folder: Folder) -> dict[str, int]:
    return {file: size for file, size in folder.manifest.files.items() if file.startswith(_STEM)}


def _hashes(names: Iterable[str]) -> NDArray[np.uint64]:
    return np.frombuffer(b"".join(blake2b(name.encode(), digest_size=8).digest() for name in names), _HASH)
