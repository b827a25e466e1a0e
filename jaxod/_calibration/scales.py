"""The scales of the process noise and the variances of a pass, from what the smoother finds and what it expects."""

from dataclasses import replace

import numpy as np

from jaxod._calibration.radars import PASS_ERRORS
from jaxod._estimation.model import Model, NoiseScales
from jaxod._numerics.ragged import Flags, Floats
from jaxod._numerics.statistics import chi2_limit, rounded_scale

FIRST_SCALES, _LEAST_SCALES, _MOST_SCALES = NoiseScales(3.0, 1.0), NoiseScales(0.5, 0.5), NoiseScales(12.0, 10.0)
_TRUST_IN_USUAL = 10.0  # degrees of freedom
_SCALE_RATIOS = np.array([2**0.25, 2**0.5])  # to whose powers they are rounded
_SMALL_STEP = 0.1  # of their logarithms; the steps that would follow add up to well under the rounding
_CLEAR = 3e-5  # the chance of accusing a sound radar, as at four standard deviations


def rescaled(model: Model, jumps: Floats, of_density: bool) -> tuple[Model, bool]:
    """A step towards the scales at which the jumps that are found are as expected; and whether it was small."""
    (found, expected), before = jumps, model.scales
    ratio = (found + _TRUST_IN_USUAL / np.array(before)) / (expected + _TRUST_IN_USUAL)
    variation, gravity = np.clip(before * ratio**0.8, _LEAST_SCALES, _MOST_SCALES)
    scales = NoiseScales(variation if of_density else before.variation, gravity)
    return replace(model, scales=scales), bool(np.abs(np.log(np.divide(scales, before))).max() < _SMALL_STEP)


def with_rounded_scales(model: Model) -> Model:
    return replace(model, scales=NoiseScales(*rounded_scale(np.array(model.scales), _SCALE_RATIOS)))


def pass_variances(scores: Floats, assumed: Floats, measured: Flags) -> tuple[Floats, Flags]:
    """One step of Fisher scoring for each radar's errors of a pass, where they clearly differ from the `assumed`."""
    variances, clear = assumed.copy(), np.zeros(measured.shape, bool)
    for k, (kinds, found, expected, information) in enumerate(zip(PASS_ERRORS, *scores + 1e-100, strict=True)):
        step, sigma = (found - expected) / information, np.sqrt(2 / information)
        # A few passes may hold nearly all the information, and one misfit shows in two of them.
        freedom = np.maximum(expected**2 / information / 2, 1)
        chi2 = freedom * found / expected
        clear[:, k] = (chi2 > chi2_limit(freedom, _CLEAR)) | (chi2 < chi2_limit(freedom, 1 - _CLEAR))
        # The information leaves out what the passes of one object share, so a whole step would overshoot, upwards most.
        better = np.maximum(assumed[:, kinds[0]] + np.where(step > 0, 0.55, 0.85) * step, 0) + sigma / 4
        variances[:, kinds] = np.where(clear[:, k] | measured[:, k], better, assumed[:, kinds[0]])[:, None]
    return variances, clear
