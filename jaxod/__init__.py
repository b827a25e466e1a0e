"""Link unlabelled radar tracks of space debris into orbits.

The solvers need 64-bit floats: call `jax.config.update("jax_enable_x64", True)` first.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxod._version import VERSION

if TYPE_CHECKING:
    from jaxod._dynamics.forces import Environment, Force
    from jaxod._errors import InputError, InputWarning
    from jaxod._formats.reading import read_stations, read_tracks
    from jaxod._jobs.calibrate import calibrate
    from jaxod._jobs.design import Design, design
    from jaxod._jobs.export import export
    from jaxod._jobs.lasting import undo
    from jaxod._jobs.link import link
    from jaxod._jobs.orbit import orbit
    from jaxod._jobs.pairs import orbit_pairs
    from jaxod._jobs.predict import predict
    from jaxod._jobs.propagate import propagate
    from jaxod._jobs.save import load, save
    from jaxod._jobs.save_screening import save_screening
    from jaxod._jobs.screen import screen
    from jaxod._jobs.simulate import Survey, simulate, simulate_survey
    from jaxod._jobs.study import study
    from jaxod._measurements.errors import RadarError
    from jaxod._numerics.batch import batched
    from jaxod._screening.probability import collision_probability
    from jaxod._screening.result import Screening
    from jaxod._settings import Settings
    from jaxod._tables import Linkage, Observations

__version__ = VERSION

# Names are imported when first used, so that `jaxod --help` and the readers do not wait for JAX.
_HOMES = {
    "Design": "_jobs.design",
    "Environment": "_dynamics.forces",
    "Force": "_dynamics.forces",
    "InputError": "_errors",
    "InputWarning": "_errors",
    "Linkage": "_tables",
    "Observations": "_tables",
    "RadarError": "_measurements.errors",
    "Screening": "_screening.result",
    "Settings": "_settings",
    "Survey": "_jobs.simulate",
    "batched": "_numerics.batch",
    "calibrate": "_jobs.calibrate",
    "collision_probability": "_screening.probability",
    "design": "_jobs.design",
    "export": "_jobs.export",
    "link": "_jobs.link",
    "load": "_jobs.save",
    "orbit": "_jobs.orbit",
    "orbit_pairs": "_jobs.pairs",
    "predict": "_jobs.predict",
    "propagate": "_jobs.propagate",
    "read_stations": "_formats.reading",
    "read_tracks": "_formats.reading",
    "save": "_jobs.save",
    "save_screening": "_jobs.save_screening",
    "screen": "_jobs.screen",
    "simulate": "_jobs.simulate",
    "simulate_survey": "_jobs.simulate",
    "study": "_jobs.study",
    "undo": "_jobs.lasting",
}
__all__ = [
    "Design",
    "Environment",
    "Force",
    "InputError",
    "InputWarning",
    "Linkage",
    "Observations",
    "RadarError",
    "Screening",
    "Settings",
    "Survey",
    "batched",
    "calibrate",
    "collision_probability",
    "design",
    "export",
    "link",
    "load",
    "orbit",
    "orbit_pairs",
    "predict",
    "propagate",
    "read_stations",
    "read_tracks",
    "save",
    "save_screening",
    "screen",
    "simulate",
    "simulate_survey",
    "study",
    "undo",
]


def __getattr__(name: str) -> Any:
    if name in ("networks", "paper", "refined"):
        return import_module(f"jaxod.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxod' has no attribute {name!r}")
    return getattr(import_module(f"jaxod.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
