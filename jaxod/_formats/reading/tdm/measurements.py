"""The observations of a TDM as ranges, angles and range rates at instants, after all that its metadata asks for."""

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxod._formats.reading.findings import Faults, Findings, quoted
from jaxod._formats.reading.tdm.clock_bias import clock_corrections
from jaxod._formats.reading.tdm.doppler import at_their_middles, rates_of_frequencies
from jaxod._formats.reading.tdm.metadata import Metadata
from jaxod._formats.reading.values.clocks import NO_TIME
from jaxod._formats.reading.values.times import read_stamps
from jaxod._measurements import time

QUANTITIES = ["range", "angle_1", "angle_2", "doppler"]
_QUANTITY_OF = {"RANGE": 0, "ANGLE_1": 1, "ANGLE_2": 2, "DOPPLER_INSTANTANEOUS": 3, "DOPPLER_INTEGRATED": 3}
_DOPPLER = QUANTITIES.index("doppler")


def measurements(
    observations: pd.DataFrame, segments: pd.DataFrame, metadata: list[Metadata], file: str, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The measurements and the ancillary data, each with `segment`, `line`, `tai_ns` and `value`, in file order.

    A measurement has a `quantity`, its place in `QUANTITIES`. A range or a rate may still be that of the whole path,
    unless it `is_halved`. Ancillary data have a `keyword`.
    """
    table = _timed(observations, segments, file, findings)
    keyword, segment = table["keyword"], table["segment"].to_numpy()
    quantity = keyword.map(_QUANTITY_OF).fillna(-1).to_numpy(np.int64)
    scale = np.where((quantity == 0) & ~table["has_unit"], segments["km_per_unit"].to_numpy()[segment], 1.0)
    corrections = segments[[f"{name}_correction" for name in QUANTITIES]].fillna(0.0)
    corrections["range_correction"] *= segments["km_per_unit"]
    value = table["value"] * scale + np.where(quantity < 0, 0.0, corrections.to_numpy()[segment, quantity])
    table = table.assign(quantity=quantity, value=value, is_halved=False)

    parts = [table[(quantity >= 0) & (keyword != "DOPPLER_INTEGRATED")]]
    if (integrated := keyword == "DOPPLER_INTEGRATED").any():
        parts.append(at_their_middles(table[integrated].join(segments, on="segment"), file, findings))
    if (is_frequency := keyword.str.contains("_FREQ")).any():
        parts += _from_frequencies(table[is_frequency].join(segments, on="segment"), metadata, file, findings)
    is_clock = keyword.str.startswith("CLOCK_")
    parts.append(table[(quantity < 0) & ~is_clock])
    columns = ["segment", "line", "keyword", "tai_ns", "quantity", "value", "is_halved"]
    result = pd.concat([part[columns] for part in parts]).sort_index().reset_index(drop=True)

    of_row = segments[["station", "tag_shift_s", "refusal"]].iloc[result["segment"]]
    shift = of_row["tag_shift_s"].where(of_row["refusal"] == "", 0.0).to_numpy()
    if is_clock.any():
        tags = result["tai_ns"].to_numpy()
        shift = shift + clock_corrections(table[is_clock], metadata, of_row["station"], tags, file, findings)
    result = result.assign(tai_ns=result["tai_ns"] + np.round(shift * time.SECOND).astype(np.int64))
    is_measured = result["quantity"] >= 0
    return result[is_measured].drop(columns="keyword").reset_index(drop=True), result[~is_measured]


def _timed(observations: pd.DataFrame, segments: pd.DataFrame, file: str, findings: Findings) -> pd.DataFrame:
    tai_ns, scales = np.full(len(observations), NO_TIME), segments["scale"].iloc[observations["segment"]]
    for scale, rows in scales.groupby(scales.to_numpy()).indices.items():
        codes, epochs = observations["epoch"].iloc[rows].factorize()
        unreported = Faults(file, np.zeros(len(epochs), np.int64))
        tai_ns[rows] = read_stamps(pa.array(epochs.tolist(), pa.string()), scale, "ymd", unreported)[codes]
    for line, epoch in observations.loc[tai_ns == NO_TIME, ["line", "epoch"]].to_numpy():
        findings.skip(file, line, f"{quoted(epoch)} is not a valid time")
    return observations.assign(tai_ns=tai_ns)[tai_ns != NO_TIME]


def _from_frequencies(
    table: pd.DataFrame, metadata: list[Metadata], file: str, findings: Findings
) -> list[pd.DataFrame]:
    is_received = table["keyword"].str.startswith("RECEIVE")
    received = table[is_received]
    rates = rates_of_frequencies(received, table[~is_received], metadata)
    if np.isnan(rates).any():
        findings.warn(
            "RECEIVE_FREQ gives a range rate only with a steady TRANSMIT_FREQ of its sender in the same file", file
        )
    received = received.assign(value=rates, quantity=_DOPPLER, is_halved=True)[np.isfinite(rates)]
    counted = received["interval_s"].notna()
    return [received[~counted], *([at_their_middles(received[counted], file, findings)] if counted.any() else [])]
