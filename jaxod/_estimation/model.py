"""All that the objects of one fit share: the forces, the radars' errors, and what has been learnt of both."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxod._arcs.force_model import ForceModel
from jaxod._dynamics import forces
from jaxod._dynamics.density import DensityCorrection
from jaxod._dynamics.forces import Forces
from jaxod._estimation.shells import Shells
from jaxod._measurements import errors
from jaxod._measurements.coefficients import ConsiderParameters, RadarCoefficients
from jaxod._measurements.errors import RadarErrors
from jaxod._numerics.ragged import Floats
from jaxod._numerics.vector import Scalar
from jaxod._settings import Settings

# How the gravity of a node is modelled: the place of its `ForceModel` here, or that of a store of version 1.
GRAVITY = list(ForceModel)
KEPLER_GRAVITY, J2_GRAVITY, FULL_GRAVITY, VERSION_1_GRAVITY = range(4)
THRUST_STATE = 6  # its place in a state
_ABSENT = {ForceModel.KEPLER: ("drag", "radiation_pressure"), ForceModel.J2: ("radiation_pressure",)}


class NoiseScales(NamedTuple):
    """Factors on the process noise. A catalogue measures both; a few objects take them as 1."""

    variation: Scalar = 1.0  # of the atmospheric forces' coefficients
    gravity: Scalar = 1.0  # on the allowances for omitted gravity


@dataclass(frozen=True)
class Model:
    dynamics: ForceModel = ForceModel.FULL
    forces: Forces = forces.BUILT_IN
    errors: RadarErrors = errors.BUILT_IN
    settings: Settings = field(default_factory=Settings)
    density: DensityCorrection = field(default_factory=DensityCorrection.none)
    scales: NoiseScales = field(default_factory=NoiseScales)
    coefficients: RadarCoefficients = field(default_factory=lambda: RadarCoefficients.zeros((0, 0)))
    pass_variance: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # by station and error: new in each pass
    uncertainties: tuple[ConsiderParameters, ...] = ()
    may_keep_station: bool = False  # any object may, whether or not its tracks show a burn
    shells: Shells = field(default_factory=Shells.empty)

    @property
    def has_manoeuvres(self) -> bool:
        """The analytic theory errs by more than most burns would show."""
        return self.dynamics is ForceModel.FULL

    @property
    def priors(self) -> Floats:
        """(2, forces): the mean and the scale of each coefficient. Both are 0 for a force that the dynamics lack."""
        absent = _ABSENT.get(self.dynamics, ())
        return np.array(
            [(0.0, 0.0) if force.name in absent else (force.mean, force.sigma) for force in self.forces], float
        ).T


def oblateness_of(gravity: Floats) -> Floats:
    """As the analytic theory takes it: 0 for two-body motion, and else 1."""
    return (gravity > KEPLER_GRAVITY).astype(float)


def state_names(forces: Forces) -> list[str]:
    """What a state holds after its six mean elements: each force's coefficient, and any Gauss-Markov part of it."""
    return [name for force in forces for name in [force.name, f"{force.name} variation"][: 1 + _varies(force)]]


def selectors(forces: Forces) -> tuple[Floats, Floats]:
    """Two matrices (forces, state) that pick out the constant and the Gauss-Markov part of each coefficient."""
    names = np.array([""] * 6 + state_names(forces))
    constant, varying = (np.array([names == force.name + end for force in forces], float) for end in ("", " variation"))
    return constant, varying


def whole_selector(forces: Forces) -> Floats:
    """The matrix (forces, state) that gives each whole coefficient: the sum of those two parts."""
    return np.add(*selectors(forces))


def _varies(force: forces.Force) -> bool:
    return force.correlation_time is not None
