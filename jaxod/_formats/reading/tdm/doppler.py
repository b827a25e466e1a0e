"""Range rates from Doppler that was counted over an interval, or given as a frequency."""

import numpy as np
import pandas as pd

from jaxod._dynamics.constants import LIGHT_SPEED
from jaxod._formats.reading.findings import Findings, Floats
from jaxod._formats.reading.tdm.metadata import Metadata
from jaxod._measurements import time

# Over the first, a mean range rate in low orbit is within 0.1 m/s of that at the middle. Up to the second, its
# neighbours give the difference.
_BRIEF_S, _LONGEST_S = 1.0, 10.0
_NEIGHBOURLY_S = 30.0


def rates_of_frequencies(received: pd.DataFrame, sent: pd.DataFrame, metadata: list[Metadata]) -> Floats:
    """The rate of half the path of an echo, or of a single leg; NaN where the sender's frequency is not given."""
    pairs = zip(sent["segment"], sent["keyword"], strict=True)
    senders = np.array([metadata[segment].participants.get(keyword[-1], "") for segment, keyword in pairs], object)
    rates, is_ramp = np.full(len(received), np.nan), sent["keyword"].str.contains("RATE").to_numpy()
    for sender, rows in received.groupby("sender").indices.items():
        tones, own = sent[(senders == sender) & ~is_ramp].sort_values("tai_ns"), received.iloc[rows]
        # A ramp would have to be followed back along a light path that is not known yet.
        if tones.empty or sent["value"][(senders == sender) & is_ramp].any():
            continue
        latest = np.maximum(np.searchsorted(tones["tai_ns"], own["tai_ns"], side="right") - 1, 0)
        nominal = (tones["value"] + tones["sender_correction"]).to_numpy()[latest] * own["turnaround"]
        found = own["value"] + own["frequency_offset"]
        rates[rows] = LIGHT_SPEED * (nominal - found) / np.where(own["legs"] == 2, nominal + found, found)
    return rates


def at_their_middles(counts: pd.DataFrame, file: str, findings: Findings) -> pd.DataFrame:
    """Mean rates as the rates at the middle of their intervals, without those for which that cannot be told."""
    counts = counts.sort_values(["segment", "tai_ns"])
    interval, rates = counts["interval_s"].to_numpy(), counts["value"].to_numpy()
    with np.errstate(all="ignore"):
        rates = np.where(interval <= _BRIEF_S, rates, rates - interval**2 / 24 * _curvature(counts))
    usable = np.isfinite(rates) & (interval >= 0) & (interval <= _LONGEST_S) & counts["to_middle_s"].notna()
    if not usable.all():
        findings.warn(
            f"Doppler that was counted over an interval is left out, unless it has an INTEGRATION_REF and an "
            f"INTEGRATION_INTERVAL of at most {_BRIEF_S:g} s, or {_LONGEST_S:g} s in a series of three or more",
            file,
        )
    counts = counts.assign(value=rates)[usable]
    return counts.assign(tai_ns=counts["tai_ns"] + time.from_seconds(counts["to_middle_s"]))


def _curvature(counts: pd.DataFrame) -> Floats:
    """The second derivative of the rates. The ends of a series take their neighbour's."""
    steps = counts["tai_ns"].diff().to_numpy() / time.SECOND
    breaks = (counts["segment"].diff() != 0).to_numpy() | ~((steps > 0) & (steps <= _NEIGHBOURLY_S))
    slopes = np.where(breaks, np.nan, counts["value"].diff().to_numpy() / steps)
    inner = pd.Series(np.append(2 * np.diff(slopes) / (steps[:-1] + steps[1:]), np.nan)[: len(counts)])
    series = np.cumsum(breaks)
    return inner.groupby(series).ffill().groupby(series).bfill().to_numpy()
