"""A file or table of element sets, in whichever format."""

import re

import pandas as pd

from jaxod._errors import InputError
from jaxod._formats.reading import ccsds
from jaxod._formats.reading.dialect import Dialect, Source, require_source
from jaxod._formats.reading.element_sets import omm, tle
from jaxod._formats.reading.findings import Findings, counted
from jaxod._formats.reading.osculating_elements import elements_of
from jaxod._formats.reading.table.columns import Sheet, content_of
from jaxod._formats.reading.values.dates import full_year
from jaxod._formats.reading.values.units import squash

_DESIGNATOR = re.compile(r"(\d\d|\d{4})[- ]?([ \d]{2}\d) ?([A-Z]{1,3})", re.ASCII)
_MOST_NAMED = 5
_HEAD_BYTES = 2**14


def read_element_sets(source: Source, *, encoding: str | None = None) -> pd.DataFrame:
    """Read TLEs, or OMMs as CSV, JSON, XML, KVN or a DataFrame. A bad set is left out, with a warning.

    Returns:
        Every set, in order: `object` (the catalogue number, in at least five characters), `name`, `designator` (such
        as 1998-067A, or empty), `tai_ns`, and SGP4's elements in the units of a TLE.

    Raises:
        InputError: when there is no good set.
    """
    require_source(source, "source")
    findings = Findings()
    return _element_sets(*content_of(source, Dialect(encoding), findings), findings)


def read_orbit_table(source: Source) -> pd.DataFrame:
    """What `read_element_sets` gives, or else `read_elements`, whichever suits the content."""
    require_source(source, "orbits")
    findings = Findings()
    content, file = content_of(source, Dialect(), findings)
    if isinstance(content, pd.DataFrame):
        words = squash(" ".join(map(str, content.columns)))
    elif tle.is_tle(content) or omm.is_json(content) or ccsds.is_ccsds(content):
        return _element_sets(content, file, findings)
    else:
        words = squash(content[:_HEAD_BYTES].decode(errors="ignore"))
    # Some catalogues add a semimajor axis, which makes their mean elements look like osculating ones.
    if "meanmotion" in words and re.search("bstar|noradcatid|meanelementtheory|raofascnode", words):
        return _element_sets(content, file, findings)
    return elements_of(content, file, Dialect(), findings)


def _element_sets(content: bytes | pd.DataFrame, file: str, findings: Findings) -> pd.DataFrame:
    table, faults = _read_any_format(content, file, findings)
    if table.empty:
        line, cause = faults[0] if faults else (None, "the file has no element sets")
        raise InputError(cause, file, line)
    if faults:
        named = "; ".join(f"line {line}: {cause}" for line, cause in faults[:_MOST_NAMED])
        more = "; and more" if len(faults) > _MOST_NAMED else ""
        findings.warn(f"left out {counted(len(faults), 'element set')}: {named}{more}", file)
    findings.publish()
    table = table.assign(designator=table["designator"].map(_in_full))
    return table.astype(dict.fromkeys(["object", "name", "designator"], "str")).reset_index(drop=True)


def _read_any_format(
    content: bytes | pd.DataFrame, file: str, findings: Findings
) -> tuple[pd.DataFrame, list[tuple[int, str]]]:
    if isinstance(content, bytes) and tle.is_tle(content):
        return tle.read_tle(content)
    if isinstance(content, bytes) and (omm.is_json(content) or ccsds.is_ccsds(content)):
        grid = (omm.grid_of_json if omm.is_json(content) else omm.grid_of_message)(content, file)
        return omm.read_omm(Sheet(grid, omm.VOCABULARY, Dialect(), findings))
    return omm.read_omm(Sheet.of(content, file, omm.VOCABULARY, Dialect(), findings))


def _in_full(designator: str) -> str:
    found = _DESIGNATOR.fullmatch(designator.strip().upper())
    return f"{full_year(int(found[1]))}-{found[2].replace(' ', '0')}{found[3]}" if found else ""
