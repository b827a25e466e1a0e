"""The model that a job's arguments declare, checked against any result that it is to carry on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxod._arcs.force_model import ForceModel
from jaxod._calibration.radars import MEASURED_COLUMNS, estimate_columns
from jaxod._catalogue.catalogue import BLANK_OBJECT
from jaxod._columns import ORBIT_COLUMNS, STATION_COLUMNS, with_sigmas
from jaxod._dynamics import forces as built_in_forces
from jaxod._dynamics.forces import Environment, Force
from jaxod._errors import InputError
from jaxod._estimation.model import Model, state_names
from jaxod._formats.reading import wrong_argument
from jaxod._formats.reading.settings import read_settings
from jaxod._measurements import errors as built_in_errors
from jaxod._measurements.errors import RadarError
from jaxod._measurements.sighting import Echo, Radar
from jaxod._measurements.time import seconds_of
from jaxod._numerics import jax_settings
from jaxod._numerics.batch import require_float64
from jaxod._numerics.ragged import Floats
from jaxod._results.views import density_of
from jaxod._settings import Settings
from jaxod._tables import Declared, Linkage

SettingsSource: TypeAlias = Settings | str | PathLike[str] | None
Term = TypeVar("Term", Force, RadarError)

_OBJECT_COLUMNS = {*ORBIT_COLUMNS, *BLANK_OBJECT, "object", "status", "tracks", "first_epoch", "range_rms_m", "thrust"}
_OBJECT_COLUMNS |= {"ranges", "designator", "tle_number", "track_1", "track_2"}
_RADAR_COLUMNS = {*STATION_COLUMNS, "linked_tracks", "note", *(error.name for error in built_in_errors.BUILT_IN)}
_RADAR_COLUMNS |= {*estimate_columns(built_in_errors.BUILT_IN), *(f"stated_{name}" for name in MEASURED_COLUMNS)}
# Arguments as a low orbit would give them.
_POSITION, _VELOCITY, _SUN = np.array([[4100.0, 3500.0, 4400.0], [-5.6, 1.1, 4.9], [1.3e8, 6e7, 3e7]])
_ECHO, _RADAR = (1200.0, 0.7, 0.6, -3.0), Radar(0.6, -0.1, 0.1)


def model_of(
    dynamics: str = "full",
    forces: Sequence[Force] = (),
    errors: Sequence[RadarError] = (),
    settings: SettingsSource = None,
    earlier: Linkage | None = None,
    *,
    needs_errors: bool = True,
) -> Model:
    """The model with the built-in forces and radar errors, and then the user's.

    All that the `earlier` result declared must be given again, and keeps its place; anything new comes after it.
    """
    require_float64()
    declared, word = earlier.declared if earlier else Declared(), ForceModel.named(dynamics)
    own_forces = _in_order(_named(forces, Force, "force", _OBJECT_COLUMNS), declared.forces, "force")
    own_errors = _named(errors, RadarError, "radar error", _RADAR_COLUMNS)
    own_errors = _in_order(own_errors, declared.errors if needs_errors else (), "radar error")
    every = tuple(({force.name: force for force in built_in_forces.BUILT_IN} | own_forces).values())
    every_error = (*built_in_errors.BUILT_IN, *own_errors.values())
    _check_shares(every, "force")
    _check_shares(every_error, "radar error")
    before = declared.states or (state_names(built_in_forces.BUILT_IN) if earlier else ())
    for had, has in zip(before, [*state_names(every), ""], strict=False):
        if had != has or (has == before[-1] and f"{has} variation" in state_names(every)):
            name = (had if " " in had else has).split()[0]
            raise InputError(f"the force {name} must have a correlation_time if, and only if, it had one in the result")
    settings = earlier.settings if earlier and settings is None else settings
    return Model(word, every, every_error, settings_of(settings))


def _check_shares(terms: Sequence[Term], word: str) -> None:
    for term in terms:
        if term.share_of and term.share_of[0] not in [other.name for other in terms]:
            raise InputError(f"the {word} {term.name} is a share of {term.share_of[0]}, and there is no such {word}")


def model_of_result(
    linkage: Linkage, forces: Sequence[Force], errors: Sequence[RadarError], *, needs_errors: bool = False
) -> Model:
    """The model that a result was made with, and its density correction. Nothing can be added to it."""
    model = model_of("full", forces, errors, None, linkage, needs_errors=needs_errors)
    for kind, given, known in (
        ("force", forces, linkage.declared.forces),
        ("radar error", errors, linkage.declared.errors),
    ):
        if extra := [term.name for term in given if term.name not in known]:
            raise InputError(f"the result was made without the {kind} {extra[0]}; link its tracks again with it")
    check_functions(model, seconds_of(linkage.objects["epoch"]))
    return replace(model, density=density_of(linkage.air) or model.density)


def check_functions(model: Model, epochs: Floats) -> None:
    """Call each of the user's functions once, amid these epochs, so that a mistake in it is named before any work."""
    if (model.forces, model.errors) == (built_in_forces.BUILT_IN, built_in_errors.BUILT_IN) or not len(epochs):
        return
    time = float(np.median(epochs))
    with jax_settings.for_kernels():
        position, velocity, sun = (jnp.asarray(vector) for vector in (_POSITION, _VELOCITY, _SUN))
        arguments = jnp.asarray(time), position, velocity, Environment(sun, jnp.asarray(1e-13), 0.05 * velocity)
        for force in model.forces:
            if force not in built_in_forces.BUILT_IN:
                _check_call(f"the force {force.name}", force.acceleration, arguments[: 3 + bool(force.context)], [3])
        for error in model.errors[len(built_in_errors.BUILT_IN) :]:
            echo = jax.tree.map(jnp.asarray, (Echo(time, *_ECHO), _RADAR))
            _check_call(f"the radar error {error.name}", error.effect, echo[: 1 + bool(error.context)], [4, 5])


def _check_call(subject: str, function: Callable[..., Any], arguments: Sequence[Any], sizes: list[int]) -> None:
    try:
        values = np.asarray(jax.jit(lambda *given: jnp.asarray(function(*given), float))(*arguments))
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip().splitlines()[0] if str(error).strip() else ''}"
        raise InputError(
            f"{subject} must be a pure JAX function of {len(arguments)} arguments, but raised {cause}"
        ) from error
    if values.shape not in [(size,) for size in sizes]:
        raise InputError(
            f"{subject} must give {' or '.join(map(str, sizes))} numbers, not an array of shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise InputError(f"{subject} gives {values} for a low orbit at the time of the tracks, which is not finite")


def _named(terms: Iterable[Term], kind: type[Term], word: str, columns: set[str]) -> dict[str, Term]:
    if not isinstance(terms, list | tuple):
        raise wrong_argument(terms, f"{word.split()[-1]}s", f"a list of jaxod.{kind.__name__}")
    named: dict[str, Term] = {}
    for term in terms:
        if not isinstance(term, kind):
            raise wrong_argument(term, f"each of {word.split()[-1]}s", f"a jaxod.{kind.__name__}")
        own = set(with_sigmas([term.name]))
        if own & set(with_sigmas(named)):
            raise InputError(f"two of the {word}s would share the column {term.name}")
        if own & columns:
            raise InputError(f"a {word} cannot be named {term.name}, since jaxod has a column or a term of that name")
        named[term.name] = term
    return named


def _in_order(named: dict[str, Term], earlier: Sequence[str], word: str) -> dict[str, Term]:
    for name in earlier:
        if name not in named:
            argument = f"{word.split()[-1]}s=[...]"
            raise InputError(f"the result was made with the {word} {name}; give it again, in Python, as {argument}")
    return {name: named[name] for name in [*earlier, *named]}


def settings_of(source: SettingsSource) -> Settings:
    if isinstance(source, str | PathLike):
        return read_settings(source)
    if not isinstance(source, Settings | None):
        raise wrong_argument(source, "settings", "a jaxod.Settings or the path of a TOML file")
    return source or Settings()
