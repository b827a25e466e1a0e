"""A table of radar points as a CCSDS Tracking Data Message, written without jaxod or its TDM library."""

from pathlib import Path
from xml.sax.saxutils import escape

import pandas as pd

HEADER = {"CREATION_DATE": "2024-01-01T00:00:00", "ORIGINATOR": "TEST"}


def write_tdm(points, path, *, xml=False, round_trip=True, **metadata):
    """Write one segment for each track, and return the path.

    Args:
        points: has the columns of a tracks CSV file; `time` is copied as text. A column in capitals is a data keyword.
        round_trip: whether RANGE holds twice the range.
        metadata: keywords that replace or add to those of every segment; None leaves one out.
    """
    segments = [_segment(track, round_trip, metadata) for _, track in points.groupby("track", sort=False)]
    Path(path).write_text("\n".join((_xml if xml else _kvn)(segments)) + "\n", encoding="utf-8")
    return Path(path)


def _segment(track, round_trip, changes):
    equatorial = "ra_deg" in track and track["ra_deg"].notna().all()
    first = track.iloc[0]
    metadata = {
        "TRACK_ID": first["track"],
        "TIME_SYSTEM": "UTC",
        "PARTICIPANT_1": first["station"],
        "PARTICIPANT_2": first.get("label") or "UNKNOWN",
        "MODE": "SEQUENTIAL",
        "PATH": "1,2,1",
        "RANGE_UNITS": "km",
        "ANGLE_TYPE": "RADEC" if equatorial else "AZEL",
        "REFERENCE_FRAME": "EME2000" if equatorial else None,
    } | changes
    values = {
        "RANGE": track["range_km"] * (2 if round_trip else 1),
        "ANGLE_1": track["ra_deg" if equatorial else "azimuth_deg"],
        "ANGLE_2": track["dec_deg" if equatorial else "elevation_deg"],
    }
    if "range_rate_km_s" in track:
        values["DOPPLER_INSTANTANEOUS"] = track["range_rate_km_s"]
    values |= {keyword: track[keyword] for keyword in track if keyword.isupper()}
    observations = [
        (keyword, epoch, value)
        for epoch, *measured in zip(track["time"], *values.values(), strict=True)
        for keyword, value in zip(values, measured, strict=True)
        if pd.notna(value)
    ]
    return {keyword: value for keyword, value in metadata.items() if value is not None}, observations


def _kvn(segments):
    yield "CCSDS_TDM_VERS = 2.0"
    yield from (f"{keyword} = {value}" for keyword, value in HEADER.items())
    for metadata, observations in segments:
        yield "META_START"
        yield from (f"{keyword} = {value}" for keyword, value in metadata.items())
        yield from ("META_STOP", "DATA_START")
        yield from (f"{keyword} = {epoch} {value!r}" for keyword, epoch, value in observations)
        yield "DATA_STOP"


def _xml(segments):
    def elements(content):
        return (f"<{keyword}>{escape(str(value))}</{keyword}>" for keyword, value in content.items())

    yield from ('<?xml version="1.0" encoding="UTF-8"?>', '<tdm id="CCSDS_TDM_VERS" version="2.0">')
    yield from ("<header>", *elements(HEADER), "</header>", "<body>")
    for metadata, observations in segments:
        yield from ("<segment>", "<metadata>", *elements(metadata), "</metadata>", "<data>")
        for keyword, epoch, value in observations:
            yield f"<observation><EPOCH>{epoch}</EPOCH><{keyword}>{value!r}</{keyword}></observation>"
        yield from ("</data>", "</segment>")
    yield from ("</body>", "</tdm>")
