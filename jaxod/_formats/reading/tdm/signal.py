"""What a TDM says of its echoes' strength and of the media that they crossed.

By CCSDS 503.0, 3.4.15.4, the media are the recipient's to correct. CORRECTIONS_APPLIED says nothing of them.
"""

import numpy as np
import pandas as pd

from jaxod._formats.reading.findings import Findings, Floats, counted, listed
from jaxod._formats.reading.records import PASS_GAP_S, RATE_CORRECTION
from jaxod._formats.reading.sightlines import interpolated
from jaxod._formats.reading.tdm.frequencies import Legs, leg_frequencies
from jaxod._formats.reading.tdm.metadata import Metadata
from jaxod._formats.reading.tdm.series import Reach, along_sightlines, sampled
from jaxod._formats.reading.values.names import loosely
from jaxod._measurements import time

_DELAY_KM = 40.308e16 / 1e3 / 1e12  # of one TECU at 1 MHz
_POSSIBLE = {"STEC": (0, 10_000, "TECU"), "TROPO_DRY": (0.5, 3, "m"), "TROPO_WET": (0, 1, "m")}
_MEAN_DELAYS = {"TROPO_DRY": (2.3, 8000.0), "TROPO_WET": (0.1, 2000.0)}  # at sea level, and its scale height, in m
_STEC, _WEATHER, _STRENGTH = Reach(300.0, 5.0, is_smooth=True), Reach(86_400.0, 43_200.0), Reach(60.0, 5.0)
_OF_SEGMENT = ["sender", "legs", "turnaround"]


def with_signal(
    values: dict[str, Floats],
    points: pd.DataFrame,
    ancillary: pd.DataFrame,
    segments: pd.DataFrame,
    metadata: list[Metadata],
    stations: pd.DataFrame,
    file: str,
    findings: Findings,
) -> dict[str, Floats]:
    """The points' measurements less the ionosphere, with `frequency_mhz`, `zenith_delay_m` and `snr_db` where known.

    Points are in order of scope and time. `ancillary` has the `segment`, `line`, `keyword`, `tai_ns` and `value` of
    all that is no measurement.
    """
    if ancillary.empty and not any(each.word("TRANSMIT_BAND") or each.word("RECEIVE_BAND") for each in metadata):
        return values
    segments = segments.assign(label=segments["label"].map(loosely), has_points=segments.index.isin(points["segment"]))
    given = set(ancillary["keyword"]) & {*_POSSIBLE, "PR_N0", "PC_N0"}
    series = _possible(ancillary, file, findings).join(segments, on="segment")
    series = series.assign(seconds=time.to_seconds(series["tai_ns"]))[series["refusal"] == ""]
    seconds = time.to_seconds(points["tai_ns"])
    begins = (points["scope"].diff() != 0) | (np.diff(seconds, prepend=0) > PASS_GAP_S)
    points = points[["segment", "station", "transmitter", "track"]].assign(seconds=seconds, passage=begins.cumsum())
    points = points.join(segments[["label", *_OF_SEGMENT]], on="segment")

    tones = series[series["keyword"].str.fullmatch(r"\w+_FREQ(_\d)?")]
    legs, is_told = leg_frequencies(tones, points, metadata, stations, file, findings)
    # Angles do not depend on the frequency, and may come in a segment that states none.
    is_timed = np.isfinite(values["range_km"]) | np.isfinite(values["range_rate_km_s"])
    told = np.where(is_told & is_timed, legs.effective, np.nan)
    filled = interpolated(points["passage"].to_numpy(), seconds, told, hold=True)
    values = values | {"frequency_mhz": np.where(is_timed, told, filled)}
    if "STEC" in given:
        values = _without_ionosphere(values, series[series["keyword"] == "STEC"], points, legs, file, findings)
    values["zenith_delay_m"], weather = _zenith_delays(series, points, stations, file, findings)
    values["snr_db"], strengths = _strengths(series, points, file, findings)
    if unused := sorted(given - {"STEC", *weather, *strengths}):
        findings.warn(f"data keywords not used, since no point needs them: {listed(unused)}", file)
    return values


def _possible(ancillary: pd.DataFrame, file: str, findings: Findings) -> pd.DataFrame:
    for keyword, (low, high, unit) in _POSSIBLE.items():
        odd = (ancillary["keyword"] == keyword) & ~ancillary["value"].between(low, high)
        for line, value in zip(ancillary["line"][odd], ancillary["value"][odd], strict=True):
            findings.skip(file, line, f"{keyword} is {value:g}, which is not between {low:g} and {high:g} {unit}")
        ancillary = ancillary[~odd]
    return ancillary


def _without_ionosphere(
    values: dict[str, Floats], stec: pd.DataFrame, points: pd.DataFrame, legs: Legs, file: str, findings: Findings
) -> dict[str, Floats]:
    """A pass is corrected whole or not at all. A transmitter without a STEC of its own takes the receiver's."""
    down = up = along_sightlines(stec, points, _STEC)
    if (points["transmitter"] != "").any():
        own = along_sightlines(stec, points.assign(station=points["transmitter"]), _STEC)
        up = np.where(pd.Series(np.isfinite(own[1])).groupby(points["passage"].to_numpy()).transform("all"), own, down)
    is_known = (legs.up > 0) & ~legs.is_nominal
    up_mhz, down_mhz = np.where(is_known, [legs.up, legs.down], np.nan)
    delay, rate = _DELAY_KM * (up / up_mhz**2 + down / down_mhz**2) / 2
    has_range, has_rate = np.isfinite(values["range_km"]), np.isfinite(values["range_rate_km_s"])

    left = pd.Series(~(has_range | has_rate)).groupby(points["passage"].to_numpy()).transform("all").to_numpy()
    for wrong, cause in (
        (legs.up == 0, "the station's frequency_mhz of 0 says that the radar has removed the ionosphere"),
        (~is_known, "it needs a TRANSMIT_FREQ, or a frequency_mhz in the stations file; a band is too rough"),
        (np.isnan(np.where(has_rate, rate, delay)), "no series of that station and object covers the whole pass"),
    ):
        if len(passes := points["passage"][wrong & (has_range | has_rate) & ~left].unique()):
            findings.warn(f"STEC is not used for {counted(len(passes), 'track')}: {cause}", file)
            left = left | points["passage"].isin(passes).to_numpy()
    if left.all():
        if not (has_range | has_rate).any():
            findings.warn("STEC is not used, since there is no range and no range rate", file)
        return values
    findings.warn("the ionosphere was taken out of the ranges and range rates, by STEC", file)
    return values | {
        "range_km": values["range_km"] - np.where(left, 0.0, delay),
        RATE_CORRECTION: np.where(has_rate & ~left, rate, np.nan),  # the phase is advanced as the pulse is delayed
        "frequency_mhz": np.where(left, values["frequency_mhz"], 0.0),
    }


def _zenith_delays(
    series: pd.DataFrame, points: pd.DataFrame, stations: pd.DataFrame, file: str, findings: Findings
) -> tuple[Floats, list[str]]:
    """Metres, and the keywords that gave them. A part that is not given is that of a mean atmosphere."""
    own = stations.set_index("station").reindex(points["station"])
    found = {key: sampled(series[series["keyword"] == key], points, ["station"], _WEATHER)[0] for key in _MEAN_DELAYS}
    keywords = [keyword for keyword, part in found.items() if np.isfinite(part).any()]
    is_given = np.isfinite(list(found.values())).any(axis=0)
    if (declined := is_given & (own["troposphere"] == "none").to_numpy()).any():
        findings.warn("TROPO_DRY and TROPO_WET are not used for a station whose troposphere is none", file)
    total, wanted = np.zeros(len(points)), is_given & ~declined
    if wanted.any():
        findings.note(f"the troposphere's zenith delay was read from {' and '.join(keywords)}", file)
    for keyword, part in found.items():
        if (lacking := wanted & np.isnan(part)).any():
            findings.note(f"where there is no {keyword}, that of a mean atmosphere was taken", file)
            at_sea_level, scale_height = _MEAN_DELAYS[keyword]
            part = np.where(lacking, at_sea_level * np.exp(-own["height_m"].to_numpy() / scale_height), part)
        total += part
    return np.where(wanted, total, np.nan), keywords


def _strengths(series: pd.DataFrame, points: pd.DataFrame, file: str, findings: Findings) -> tuple[Floats, list[str]]:
    """Signal-to-noise ratios in dB, and the keywords that gave them. A station's are all of one kind."""
    snr_db = np.full(len(points), np.nan)
    keywords: list[str] = []
    for keyword in "PR_N0", "PC_N0":
        own = series[(series["keyword"] == keyword) & ~series["station"].isin(points["station"][np.isfinite(snr_db)])]
        is_timed = own["interval_s"] > 0
        own = own.assign(value=own["value"] + 10 * np.log10(own["interval_s"].where(is_timed, 1.0)))
        if np.isfinite(found := along_sightlines(own, points, _STRENGTH)[0]).any():
            snr_db = np.fmin(snr_db, found)
            keywords.append(keyword)
            span = "the INTEGRATION_INTERVAL" if is_timed.all() else "1 s, where there is no INTEGRATION_INTERVAL"
            findings.note(f"snr_db was worked out from {keyword}, for echoes that are integrated over {span}", file)
    return snr_db, keywords
