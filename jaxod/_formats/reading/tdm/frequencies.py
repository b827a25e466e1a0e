"""The frequency on each leg of a TDM's echoes."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Findings, Flags, Floats, listed
from jaxod._formats.reading.stations import FREQUENCIES_MHZ
from jaxod._formats.reading.tdm.metadata import Metadata
from jaxod._formats.reading.tdm.series import Reach, sampled

# The least, the usual and the greatest frequency of a radar in each band, MHz.
_BANDS = {
    "HF": (3, 15, 30),
    "VHF": (30, 150, 300),
    "UHF": (300, 430, 3000),
    "P": (200, 430, 1000),
    "L": (1000, 1300, 2000),
    "S": (2000, 3000, 4000),
    "C": (4000, 5500, 8000),
    "X": (7000, 9500, 12_000),
    "KU": (12_000, 16_000, 18_000),
    "K": (18_000, 24_000, 27_000),
    "KA": (25_000, 35_000, 40_000),
    "V": (40_000, 60_000, 75_000),
    "W": (75_000, 94_000, 110_000),
}
_ANY_TIME = Reach(0.0, np.inf)
_LARGEST_SHIFT = 1e-3  # a greater change of frequency than any Doppler shift is a transponder's


class Legs(NamedTuple):
    """MHz; NaN where it is unknown, and 0 where the station removes the ionosphere."""

    up: Floats
    down: Floats
    is_nominal: Flags  # only the band is known

    @property
    def effective(self) -> Floats:
        """The one frequency that gives the mean of the two delays."""
        with np.errstate(divide="ignore"):
            return np.where(self.up == self.down, self.up, np.sqrt(2 / (self.up**-2.0 + self.down**-2.0)))


def leg_frequencies(
    tones: pd.DataFrame,
    points: pd.DataFrame,
    metadata: list[Metadata],
    stations: pd.DataFrame,
    file: str,
    findings: Findings,
) -> tuple[Legs, Flags]:
    """From the message's frequencies, or else the stations file's, or else the bands; and where the message tells."""
    segment = points["segment"].to_numpy()
    ratio = points["turnaround"].where(points["legs"] == 2, 1.0).to_numpy()
    sent, received = _stated(tones, points, metadata)
    is_echo = (points["legs"] == 1) | (ratio != 1) | ~(abs(received / sent - 1) > _LARGEST_SHIFT)
    exact = np.where(np.isnan(sent), received / ratio, sent), np.where(is_echo & (sent > 0), sent * ratio, received)
    if np.isfinite(exact[0]).any():
        findings.note("the radar's frequency was read from TRANSMIT_FREQ or RECEIVE_FREQ", file)

    of_station = stations.set_index("station")["frequency_mhz"]
    receiver, sender = (of_station.reindex(points[name]).to_numpy() for name in ("station", "transmitter"))
    own = np.where(sender > 0, sender, receiver)
    bands = _bands(metadata, file, findings)[segment]
    legs, is_nominal = [], np.zeros(len(points), bool)
    is_split = (bands[:, 0, 1] != bands[:, 1, 1]) & (points["legs"] == 2).to_numpy()
    for stated, (low, usual, high) in zip(exact, bands.transpose(1, 2, 0), strict=True):
        found = np.where(np.isnan(stated), own, stated)
        # A stated frequency outranks its band, but one frequency cannot serve two bands.
        is_outside = ((found < low) | (found > high)) & (np.isnan(stated) | is_split)
        nominal = (np.isnan(found) & np.isfinite(usual)) | is_outside
        legs.append(np.where(receiver == 0, 0.0, np.where(nominal, usual, found)))
        is_nominal |= nominal & (receiver != 0)
    result = Legs(legs[0], legs[1], is_nominal)
    for mhz in np.unique(result.effective[is_nominal].round()):
        findings.note(
            f"the band was taken for {mhz:,.0f} MHz; TRANSMIT_FREQ or the station's frequency_mhz is better", file
        )
    if (is_nominal & (own > 0) & ~is_split & np.isnan(exact[0])).any():
        findings.warn("the station's frequency_mhz is outside the message's band, and the band is used", file)
    return result, np.isfinite(exact[0]) | np.isfinite(bands[:, 0, 1])


def _stated(tones: pd.DataFrame, points: pd.DataFrame, metadata: list[Metadata]) -> tuple[Floats, Floats]:
    """The nearest in time of the frequencies that each point's sender sent, and that its station received."""
    is_sent = tones["keyword"].str.startswith("TRANSMIT")
    mhz = (tones["value"] + tones["sender_correction"].where(is_sent, tones["frequency_offset"])) / 1e6
    tones = tones.assign(value=mhz, is_sent=is_sent)[mhz.between(*FREQUENCIES_MHZ)]
    sent = tones[tones["is_sent"]]
    senders = [
        metadata[row].participants.get(word[-1], "") for row, word in zip(sent["segment"], sent["keyword"], strict=True)
    ]
    return (
        sampled(sent.assign(sender=pd.array(senders, "str")), points, ["sender"], _ANY_TIME)[0],
        sampled(tones[~tones["is_sent"]], points, ["station", "sender"], _ANY_TIME)[0],
    )


def _bands(metadata: list[Metadata], file: str, findings: Findings) -> Floats:
    """By segment and leg, the three frequencies of its band. One band serves both legs."""
    words = [[each.word(f"{end}_BAND") for end in ("TRANSMIT", "RECEIVE")] for each in metadata]
    known = {word: _BANDS.get(re.sub(r"[-_ ]*BAND$", "", word)) for pair in words for word in pair}
    if unknown := sorted(word for word, band in known.items() if word and not band):
        findings.warn(f"bands not known, and not used: {listed(unknown)}", file)
    nothing = np.nan, np.nan, np.nan
    return np.array([[known[up] or known[down] or nothing, known[down] or known[up] or nothing] for up, down in words])
