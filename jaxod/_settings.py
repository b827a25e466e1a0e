"""The probabilities and densities that decide a link."""

from dataclasses import asdict, dataclass
from math import inf, log
from numbers import Real

from jaxod._errors import InputError


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The numbers that decide which tracks are one object, and what explains a misfit.

    Attributes:
        clutter_density: the density of other objects, per km³ (km/s)³. A link must be likelier than a chance match with
            one of those. The default is that of a crowded part of low orbit.
        detection_probability: the chance that a pass in view gives a track. Each pass that a hypothesis leaves empty
            counts against it accordingly.
        birth_probability: the chance that an object appears or vanishes during a run. It limits how much a series of
            missed passes counts against a hypothesis.
        track_rejection_probability: the chance that the gate turns away a true track. It is small, since rivals for a
            track are judged later.
        pair_rejection_probability: the chance that the χ² test turns away a true pair.
        object_rejection_probability: the chance that the final χ² test turns away a true object.
        ambiguity_probability: the largest share of the odds that a rival may have, if the best claim is still to win.
        cluster_error_probability: the largest chance that a track given to a member of a cluster is a neighbour's.
        manoeuvre_probability: the chance that an object first manoeuvres between two given tracks. It is low, since
            most objects are passive and a false burn spoils an orbit.
        repeat_manoeuvre_probability: the same for an object that has already manoeuvred.
        thrust_probability: the chance that an object is already under thrust at its first track.
        outlier_probability: the chance that a whole track is far noisier than stated.
    """

    clutter_density: float = 1e-6
    detection_probability: float = 0.85
    birth_probability: float = 1.2e-4
    track_rejection_probability: float = 1.6e-5
    pair_rejection_probability: float = 1e-4
    object_rejection_probability: float = 1e-6
    ambiguity_probability: float = 0.076
    cluster_error_probability: float = 0.03
    manoeuvre_probability: float = 1e-4
    repeat_manoeuvre_probability: float = 0.1
    thrust_probability: float = 3e-3
    outlier_probability: float = 3e-3

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            most = {"clutter_density": inf, "ambiguity_probability": 0.5}.get(name, 1.0)
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < most:
                below = f" and below {most:g}" if most < inf else ""
                raise InputError(f"the setting {name} must be a number above 0{below}, not {value!r}")
            object.__setattr__(self, name, float(value))


DEFAULTS = Settings()


def clear_lead(settings: Settings) -> float:
    """The log odds by which a claim must beat its best rival."""
    return log(1 / settings.ambiguity_probability - 1)
