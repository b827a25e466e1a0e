"""The statements of a CCSDS message. XML is put into the terms of KVN, so that each message needs one reader."""

import re
from typing import NamedTuple
from xml.parsers import expat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._errors import InputError
from jaxod._formats.reading.findings import Integers
from jaxod._formats.reading.values.strings import extract, matches

_KVN_START = re.compile(rb"^[^\w\n]*(?:CCSDS_[A-Z]{3}_VERS\s*=|META_START\s*$)", re.MULTILINE | re.IGNORECASE)
_XML_START = re.compile(rb"\s*(?:```\w*\s*)?<[?!a-zA-Z][^,;\n]*[>\n]")
_HEAD_BYTES = 2**16
_STATEMENT = r"(?P<keyword>\w+) *= *(?P<value>.*)"
_OPENINGS = {"METADATA": "META_START", "DATA": "DATA_START"}
_CLOSINGS = {"METADATA": "META_STOP", "DATA": "DATA_STOP"}
_MESSAGES = {"AEM", "APM", "CDM", "OCM", "OEM", "OMM", "OPM", "RDM", "TDM"}


class Statements(NamedTuple):
    """What a file says, without its comments.

    Attributes:
        keywords: in capitals; empty for a line that is no statement, which is then the value.
        values: with the unit, if there is one, in brackets at the end.
    """

    lines: Integers
    keywords: pa.Array
    values: pa.Array

    def kinds(self) -> set[str]:
        """The kinds of message, such as TDM."""
        return {name[6:9] for name in self.keywords.unique().to_pylist() if re.fullmatch(r"CCSDS_\w{3}_VERS", name)}


def is_ccsds(data: bytes) -> bool:
    """Whether this is XML, or any CCSDS message in KVN."""
    return bool(_XML_START.match(data[:_HEAD_BYTES]) or _KVN_START.search(data[:_HEAD_BYTES]))


def read_statements(data: bytes, file: str) -> Statements:
    """Of one message, or of several that were joined into one file."""
    data = data.replace("\xa0".encode(), b" ").replace(b"\t", b" ")
    if b"```" in data:
        data = re.sub(rb"(?m)^```.*", b"", data)
    return _XmlReader(file).read(data) if _XML_START.match(data[:_HEAD_BYTES]) else _read_kvn(data)


def _read_kvn(data: bytes) -> Statements:
    lines = pc.utf8_trim_whitespace(pc.split_pattern(pa.array([data], pa.string()), "\n").flatten())
    said = ~matches(lines, r"(?i:COMMENT\b.*|#.*)?")
    lines = lines.filter(said)
    found, parts = extract(lines, _STATEMENT)
    marker = matches(lines, r"(?i:[a-z]+_(?:START|STOP))")
    keywords = pc.ascii_upper(pc.if_else(marker, lines, parts["keyword"]))
    return Statements(np.flatnonzero(said) + 1, keywords, pc.if_else(found | marker, parts["value"], lines))


class _XmlReader:
    """An element with no children is a statement, and an observation is one with its epoch before its value."""

    def __init__(self, file: str) -> None:
        self._file, self._parser = file, expat.ParserCreate("UTF-8")
        self._statements: list[tuple[int, str, str]] = []
        self._text: list[str] = []
        self._leaf: tuple[int, str] | None = None  # the line and unit of the latest element, until it has a child
        self._observation: int | None = None  # where its statements begin

    def read(self, data: bytes) -> Statements:
        # A root of our own lets several documents follow one another.
        data = re.sub(rb"<\?xml\s[^<>]*>", lambda found: b"\n" * found[0].count(b"\n"), data)
        parser = self._parser
        parser.buffer_text, parser.CharacterDataHandler = True, self._text.append
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        try:
            parser.Parse(b"<file>" + data + b"</file>", True)
        except expat.ExpatError as error:
            # Inside a root there can be no document type, which is the only place where an entity can be declared.
            if data.startswith(b"DOCTYPE", parser.ErrorByteIndex - len("<file>")):
                raise InputError("XML with a DOCTYPE or entities is not read", self._file, error.lineno) from None
            raise InputError(f"not valid XML: {expat.ErrorString(error.code)}", self._file, error.lineno) from None
        lines, keywords, values = zip(*self._statements, strict=True) if self._statements else ((), (), ())
        return Statements(np.array(lines, np.int64), pa.array(keywords, pa.string()), pa.array(values, pa.string()))

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        name, line = tag.rpartition(":")[2].upper(), self._parser.CurrentLineNumber
        self._text.clear()
        self._leaf = None
        if name in _MESSAGES:
            self._statements.append((line, f"CCSDS_{name}_VERS", attributes.get("version", "")))
        elif name in _OPENINGS:
            self._statements.append((line, _OPENINGS[name], ""))
        elif name == "OBSERVATION":
            self._observation = len(self._statements)
        elif name != "COMMENT":
            self._leaf = line, attributes.get("units", "")

    def _close(self, tag: str) -> None:
        name = tag.rpartition(":")[2].upper()
        if self._leaf and (text := "".join(self._text).replace("\n", " ").strip()):
            line, unit = self._leaf
            self._statements.append((line, name, f"{text} [{unit}]" if unit else text))
        elif name in _CLOSINGS:
            self._statements.append((self._parser.CurrentLineNumber, _CLOSINGS[name], ""))
        elif name == "OBSERVATION" and self._observation is not None:
            parts = self._statements[self._observation :]
            epoch = " ".join(value for _, keyword, value in parts if keyword == "EPOCH")
            measured = [(line, keyword, f"{epoch} {value}") for line, keyword, value in parts if keyword != "EPOCH"]
            self._statements[self._observation :] = measured or parts
            self._observation = None
        self._leaf = None
