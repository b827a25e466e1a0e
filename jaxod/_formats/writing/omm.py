"""CCSDS Orbit Mean-Elements Messages, in XML, the form that SGP4 libraries read."""

from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
from sgp4.api import Satrec
from sgp4.exporter import export_omm

from jaxod._formats.writing import ccsds
from jaxod._formats.writing.names import too_long_for_tle

# Orekit makes a TLE from an OMM only if its OBJECT_ID has the form of an international designator.
_NO_LAUNCH = "0000-000A"
_ROOT = {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance", "id": "CCSDS_OMM_VERS", "version": ccsds.VERSION}
_BLOCKS = {
    "meanElements": "EPOCH MEAN_MOTION ECCENTRICITY INCLINATION RA_OF_ASC_NODE ARG_OF_PERICENTER MEAN_ANOMALY",
    "tleParameters": "EPHEMERIS_TYPE CLASSIFICATION_TYPE NORAD_CAT_ID ELEMENT_SET_NO REV_AT_EPOCH BSTAR "
    "MEAN_MOTION_DOT MEAN_MOTION_DDOT",
}
_TLE_DIGITS = 10  # any further ones come from converting units


def write_omms(fits: pd.DataFrame, folder: Path) -> None:
    """The elements of each fitted TLE, under the object's own catalogue number even where a TLE cannot hold it."""
    header, fitted = ccsds.header(), fits[fits["status"] == "ok"]
    rows = fitted[["object", "designator", "line_1", "line_2"]].to_numpy()
    ccsds.write_each(fitted, (_message(header, *row) for row in rows), folder, ".xml")


def _message(header: ccsds.Fields, name: str, designator: str, first: str, second: str) -> str:
    satellite = Satrec.twoline2rv(first, second)
    satellite.intldesg = "00"  # the exporter needs a year of launch, which is not used here
    elements = {
        keyword: float(f"{value:.{_TLE_DIGITS}g}") if isinstance(value, float) else value
        for keyword, value in export_omm(satellite, name).items()
    }
    if too_long_for_tle(name):
        elements["NORAD_CAT_ID"] = int(name)

    root = ElementTree.Element("omm", _ROOT)
    _add(root, "header", header)
    segment = _add(_add(root, "body", {}), "segment", {})
    _add(segment, "metadata", {**ccsds.metadata(name, designator or _NO_LAUNCH, "TEME"), "MEAN_ELEMENT_THEORY": "SGP4"})
    data = _add(segment, "data", {})
    for block, keywords in _BLOCKS.items():
        _add(data, block, {keyword: elements[keyword] for keyword in keywords.split()})
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _add(parent: ElementTree.Element, tag: str, fields: ccsds.Fields) -> ElementTree.Element:
    block = ElementTree.SubElement(parent, tag)
    for keyword, value in fields.items():
        ElementTree.SubElement(block, keyword).text = ccsds.value_text(value)
    return block
