"""Which source this process imported."""

import hashlib
from contextlib import suppress
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def _digest() -> str | None:
    digest = hashlib.sha256()
    with suppress(OSError):
        for name in sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")):
            # A checkout on Windows has other line ends, and is the same code.
            digest.update(name.encode() + (PACKAGE / name).read_bytes().replace(b"\r\n", b"\n"))
        return digest.hexdigest()
    return None


# Taken at once, since the files may be edited or upgraded under a process that lasts. None if they cannot be read.
DIGEST = _digest()
