"""Time tags put right by CLOCK_BIAS and CLOCK_DRIFT, which the standard leaves to the recipient."""

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Findings, Floats, quoted
from jaxod._formats.reading.tdm.metadata import Metadata
from jaxod._formats.reading.values.clocks import scale_named
from jaxod._measurements import time
from jaxod._measurements.time import Instants

_LARGEST_BIAS_S = 86_400


def clock_corrections(
    clocks: pd.DataFrame, metadata: list[Metadata], stations: pd.Series, tags: Instants, file: str, findings: Findings
) -> Floats:
    """The seconds to add to each time tag, given its station and the observations of clocks."""
    corrections, used = np.zeros(len(tags)), set(stations.unique())
    owners = {number: _owner(metadata[number]) for number in clocks["segment"].unique()}
    owner, sign = zip(*map(owners.get, clocks["segment"]), strict=True) if owners else ((), ())
    for name, own in (
        clocks.assign(owner=owner, value=clocks["value"] * np.array(sign)).sort_values("tai_ns").groupby("owner")
    ):
        keywords = " and ".join(sorted(own["keyword"].unique()))
        rows = (stations == name).to_numpy()
        offsets = _offsets(own, tags[rows])
        if name in used and (abs(offsets) < _LARGEST_BIAS_S).all():
            corrections[rows] = offsets
            findings.warn(f"the times of {quoted(name)} were corrected by its {keywords}", file)
        elif own["value"].any():
            remedy = "it must be between UTC and a station with data in this file; else state time_bias_s"
            findings.warn(f"a {keywords} is not applied: {remedy} in the stations file", file)
    return corrections


def _owner(metadata: Metadata) -> tuple[str, float]:
    """Whose clock it is, and the sign of the correction. The value is the second participant's minus the first's."""
    first, second = (metadata.participants.get(number, "") for number in "12")
    scale = scale_named(metadata.word("TIME_SYSTEM"))
    if scale and scale_named(second) == scale:
        return first, 1.0
    return (second, -1.0) if scale and scale_named(first) == scale else ("", 1.0)


def _offsets(own: pd.DataFrame, tags: Instants) -> Floats:
    """The latest bias, and what has drifted since. The first values hold for earlier times too."""
    biases, drifts = (own[own["keyword"] == keyword] for keyword in ("CLOCK_BIAS", "CLOCK_DRIFT"))
    if biases.empty:
        biases = drifts[:1].assign(value=0.0)

    def latest(table: pd.DataFrame, instants: Instants) -> np.ndarray:
        return np.maximum(np.searchsorted(table["tai_ns"].to_numpy(), instants, side="right") - 1, 0)

    def drifted(instants: Instants) -> Floats:
        starts, rates, row = drifts["tai_ns"].to_numpy(), drifts["value"].to_numpy(), latest(drifts, instants)
        so_far = np.concatenate([[0.0], np.cumsum(rates[:-1] * time.to_seconds(np.diff(starts)))])
        return so_far[row] + rates[row] * time.to_seconds(instants - starts[row])

    bias = biases.iloc[latest(biases, tags)]
    return bias["value"].to_numpy() + (drifted(tags) - drifted(bias["tai_ns"].to_numpy()) if len(drifts) else 0.0)
