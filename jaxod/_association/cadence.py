"""How long an object may go unseen, judged by how often it has been seen."""

import numpy as np

from jaxod._dynamics.constants import DAY
from jaxod._numerics.ragged import Floats, Indices

LONGEST_SILENCE = 30 * DAY  # over more, drag and radiation pressure leave too little of a small object's phase
_USUAL_GAPS = 8  # passes that are detected at random leave so long a silence once in 3,000 times
_UNSEEN = 2 * DAY  # added to a span, since a few tracks are often a bunch between long gaps


def longest_silence(span: Floats, count: Indices) -> Floats:
    """The longest gap to expect, in s, of objects that gave `count` tracks within `span` seconds."""
    return np.minimum(_USUAL_GAPS * (span + _UNSEEN) / np.maximum(count - 1, 1), LONGEST_SILENCE)
