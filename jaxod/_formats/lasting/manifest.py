"""The list of a catalogue's files after one run."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jaxod._errors import InputError

NAME = "catalogue.json"
FORMAT = "jaxod-catalogue"
VERSION = 1

_DIGITS = 16
# A file is named after its content, so one that is written again is the same file, and damage shows.
FILE = re.compile(
    rf"(history/(?P<table>\w+)/(?P<day>current|\d{{4}}-\d\d-\d\d)|index/names)\.(?P<digest>[0-9a-f]{{{_DIGITS}}})"
    r"\.(parquet|bin)"
)


@dataclass(frozen=True)
class Manifest:
    run: int = 0  # how many there have been
    files: dict[str, int] = field(default_factory=dict)  # each one's size, by its path within the folder
    facts: dict[str, Any] = field(default_factory=dict)  # as in the manifest of a result's store

    def encoded(self) -> bytes:
        return json.dumps({"format": FORMAT, "version": VERSION, **vars(self)}, indent=1).encode() + b"\n"

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            content = json.loads(path.read_bytes())
        except FileNotFoundError as error:
            raise damaged("this file is missing", path) from error
        except OSError as error:
            raise InputError(f"this cannot be read ({error.strerror})", path) from error
        except (ValueError, RecursionError) as error:
            raise damaged("it is not valid JSON", path) from error
        match content:
            case {"format": "jaxod-catalogue", "version": int(version)} if version > VERSION:
                raise NewerFormat(
                    f"a newer jaxod wrote this, in format version {version}; "
                    f"this one reads up to version {VERSION}, so upgrade it",
                    path,
                )
            case {"format": "jaxod-catalogue", "run": int(run), "files": dict(files), "facts": dict(facts)}:
                if all(map(FILE.fullmatch, files)):
                    return cls(run, files, facts)
        raise damaged("it is not the list of a catalogue's files", path)


class NewerFormat(InputError):
    """A manifest that is sound, for all that this release can tell."""


def digest_of(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]


def damaged(cause: str, path: Path) -> InputError:
    remedy = "Restore a copy of the file; if the last run wrote it, jaxod undo takes that run back"
    return InputError(f"the catalogue is damaged: {cause}. {remedy}", path)
