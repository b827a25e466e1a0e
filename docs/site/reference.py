"""The reference has every public name, each with a docstring of its own, or the build fails."""

import inspect
import pkgutil
import re
from importlib import import_module

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import jaxod

_FIELD = re.compile(r"^    (\w+): [^#\n]*  # (.*)", re.MULTILINE)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip_fields)
    app.connect("autodoc-process-docstring", _add_field_comments, priority=400)  # before Napoleon reads the sections
    app.connect("env-check-consistency", _check_public_names)


def _skip_fields(_app: Sphinx, _what: str, _name: str, member: object, _skip: bool, _options: object) -> bool | None:
    """A named tuple's fields come with the docstring "Alias for field number 0"."""
    return True if str(getattr(member, "__doc__", "")).startswith("Alias for field") else None


def _add_field_comments(_app: Sphinx, what: str, _name: str, member: type, _options: object, lines: list[str]) -> None:
    """A small class may explain its fields in comments beside them."""
    if what == "class" and "Attributes:" not in lines and (fields := _FIELD.findall(inspect.getsource(member))):
        lines += ["", "Attributes:", *(f"    {name}: {comment}" for name, comment in fields), ""]


def _check_public_names(_app: Sphinx, environment: BuildEnvironment) -> None:
    """A class that two modules share need be described only once."""
    inner = [f"jaxod.{module.name}" for module in pkgutil.iter_modules(jaxod.__path__) if module.name[0] != "_"]
    modules = map(import_module, ["jaxod", *inner])
    public = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    described = [member for name, member in public.items() if name in environment.domains["py"].objects]
    for name, member in public.items():
        if member not in described:
            logging.getLogger(__name__).warning("%s is public, but is not in the reference", name)
        # Python gives a bare dataclass or named tuple its signature as a docstring.
        if not member.__doc__ or member.__doc__.startswith(f"{name.rpartition('.')[2]}("):
            logging.getLogger(__name__).warning("%s is public, but has no docstring", name)
