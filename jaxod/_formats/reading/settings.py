"""Settings in a TOML file."""

import tomllib
from dataclasses import fields
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

from jaxod._errors import InputError
from jaxod._settings import Settings


def read_settings(path: str | PathLike[str]) -> Settings:
    """A line `name = number` for each setting that is not to have its default."""
    try:
        content = Path(path).read_bytes()
        given = tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"this cannot be read ({error.strerror})", path) from error
    except ValueError as error:
        raise InputError(f"this is not TOML, with lines such as clutter_density = 1e-6: {error}", path) from error
    if not content.strip():
        raise InputError("this file is empty", path)
    names = [field.name for field in fields(Settings)]
    for name in given:
        if name not in names:
            close = get_close_matches(name, names, 1)
            hint = f"is {close[0]} meant?" if close else f"the settings are {', '.join(names)}"
            raise InputError(f"there is no setting {name}; {hint}", path)
    try:
        return Settings(**given)
    except InputError as error:
        raise InputError(error.cause, path) from error
