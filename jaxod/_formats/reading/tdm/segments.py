"""From the text of a Tracking Data Message to its segments and observations.

`ccsds_ndm` parses the message. It stops at the first bad observation and keeps no line numbers, so observations are
looked over first: each one's line is noted, and a bad one is replaced by a stand-in that the library accepts.
"""

import html
import re
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

import pandas as pd

from jaxod._errors import InputError
from jaxod._formats.reading.findings import quoted

USED_KEYWORDS = ("RANGE", "ANGLE_1", "ANGLE_2", "DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED")
_OTHER_KEYWORD = re.compile(
    r"CARRIER_POWER|CLOCK_(BIAS|DRIFT)|DOPPLER_COUNT|DOR|MAG|P[CR]_N0|PRESSURE|RCS|RHUMIDITY|STEC|TEMPERATURE|VLBI_DELAY"
    r"|TROPO_(DRY|WET)|(RECEIVE|TRANSMIT)_(FREQ|FREQ_RATE|PHASE_CT)(_\d)?"
)
_ANY_MESSAGE = re.compile(rb"^\W*CCSDS_([A-Z]{3})_VERS\s*=", re.MULTILINE | re.IGNORECASE)
_XML = re.compile(rb"\s*(?:```\w*\s*)?<[?!a-zA-Z][^,;\n]*[>\n]")
_EPOCH = r"\d{4}-(?:\d\d-\d\d|\d{3})T\d\d:\d\d:\d\d(?:\.\d{1,20})?Z?"
_NUMBER = r"[+-]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][+-]?\d{1,2})?"
_KVN_OBSERVATION = re.compile(rf"(\w+) *= *({_EPOCH}) +({_NUMBER})(?: *\[[\w/*]*\])?", re.ASCII)
_XML_OBSERVATION = re.compile(
    rf"\s*<EPOCH>\s*({_EPOCH})\s*</EPOCH>\s*<(\w+)(?: units=\"(?:deg|km|km/s)\")?>\s*({_NUMBER})\s*</\2>\s*", re.ASCII
)
_XML_PARTS = re.compile(r"<metadata\s*>|<observation\s*>(.*?)</observation\s*>", re.DOTALL)
# Inside these, what looks like a tag is not one.
_XML_ASIDES = re.compile(r"<!--.*?-->|<\?.*?\?>|<!\[CDATA\[(.*?)\]\]>", re.DOTALL)
_STAND_IN = ("RCS", "2000-01-01T00:00:00", "1")


@dataclass
class Message:
    """Segments, with the line where each starts, and what could not be read.

    Attributes:
        observations: `segment`, `line`, `keyword`, `epoch` and `value`, for the keywords that jaxod uses.
    """

    metadata: list[Any] = field(default_factory=list)
    segment_lines: list[int] = field(default_factory=list)
    observations: pd.DataFrame = field(default_factory=pd.DataFrame)
    bad_lines: dict[int, str] = field(default_factory=dict)
    other_keywords: set[str] = field(default_factory=set)


def is_ccsds(data: bytes) -> bool:
    """Whether this is XML, or any CCSDS message in KVN."""
    return bool(_XML.match(data[:4096]) or _ANY_MESSAGE.search(data[:4096]))


def parse_message(data: bytes, file: str) -> Message:
    """Read one TDM, or several that were joined into one file."""
    message = Message()
    lines: list[int] = []
    text = re.sub(r"(?m)^```.*", "", data.decode().replace("\xa0", " ").replace("\t", " "))
    text = (
        _screen_xml(text, file, message, lines) if _XML.match(data[:4096]) else _screen_kvn(text, file, message, lines)
    )
    segments = _parse_segments(text, file)
    rows = [
        (number, observation.keyword, observation.epoch, observation.value)
        for number, segment in enumerate(segments)
        for observation in segment.data.observations
    ]
    if len(rows) != len(lines) or len(segments) != len(message.segment_lines):
        raise InputError("not a valid TDM: some observations are outside a segment's data", file)
    table = pd.DataFrame(rows, columns=["segment", "keyword", "epoch", "value"]).assign(line=lines)
    message.metadata = [segment.metadata for segment in segments]
    message.observations = table[table["keyword"].isin(USED_KEYWORDS)]
    return message


def _parse_segments(text: str, file: str) -> list[Any]:
    import ccsds_ndm

    try:
        parsed = ccsds_ndm.from_str(text)
    except (ccsds_ndm.NdmError, ValueError) as error:
        found = re.search(r"at line (\d+), column \d+:", str(error))
        cause = " ".join(str(error)[found.end() if found else 0 :].replace("Context:", "").split())[:200]
        line = int(found[1]) if found else None
        shown = "".join(text.split("\n")[line - 1 : line]) if line else ""
        raise InputError(f"not a valid TDM: {cause}" + (f", at {quoted(shown)}" if shown else ""), file, line) from None
    messages = parsed.messages if isinstance(parsed, ccsds_ndm.Ndm) else [parsed]
    tdms = [each for each in messages if isinstance(each, ccsds_ndm.Tdm)]
    if not tdms:
        raise InputError("the file holds no Tracking Data Message", file)
    return [segment for tdm in tdms for segment in tdm.segments]


def _screen_observation(parts: tuple[str, ...] | None, text: str, line: int, message: Message) -> tuple[str, ...]:
    """The keyword, epoch and value to hand to the library."""
    if parts and parts[0] in USED_KEYWORDS:
        return parts
    if parts and _OTHER_KEYWORD.fullmatch(parts[0]):
        message.other_keywords.add(parts[0])
    else:
        shown = " ".join(text.split())[:100]
        message.bad_lines[line] = f"expected a TDM data keyword, a time and a number, but found {shown!r}"
    return _STAND_IN


def _screen_kvn(text: str, file: str, message: Message, observation_lines: list[int]) -> str:
    kind = _ANY_MESSAGE.search(text[:4096].encode())
    if kind and kind[1].upper() != b"TDM":
        raise InputError(f"this is a CCSDS {kind[1].decode()} message; tracks come in a TDM", file)
    lines = [line.strip() for line in text.split("\n")]
    in_data = False
    for number, line in enumerate(lines, 1):
        if not line or line.startswith("COMMENT"):
            lines[number - 1] = ""
        elif line in ("DATA_START", "DATA_STOP", "META_START"):
            if line == "META_START" and in_data:
                raise InputError("not a valid TDM: DATA_STOP is missing before this segment", file, number)
            in_data = line == "DATA_START"
            message.segment_lines += [number] * (line == "META_START")
        elif in_data:
            found = _KVN_OBSERVATION.fullmatch(line)
            lines[number - 1] = "{} = {} {}".format(
                *_screen_observation(found and found.groups(), line, number, message)
            )
            observation_lines.append(number)
    if in_data:
        raise InputError("the TDM is cut short: it ends before DATA_STOP", file, text.rstrip().count("\n") + 1)
    return "\n".join(lines) + "\n"


def _screen_xml(text: str, file: str, message: Message, observation_lines: list[int]) -> str:
    text = re.sub(r"<\?xml[^<>]*>", _line_ends, text, count=1)
    _require_plain_xml(text, file)
    text = _XML_ASIDES.sub(lambda aside: _line_ends(aside) if aside[1] is None else html.escape(aside[1], False), text)
    text = re.sub(r"<(/?)\w+:(?=\w)", r"<\1", text)
    if not re.match(r"\s*<(tdm|ndm)\b", text):
        raise InputError("this XML file is not a Tracking Data Message", file)
    line, counted_to = 1, 0

    def screen(part: re.Match[str]) -> str:
        nonlocal line, counted_to
        line, counted_to = line + text.count("\n", counted_to, part.start()), part.start()
        if part[1] is None:
            message.segment_lines.append(line)
            return part[0]
        found = _XML_OBSERVATION.fullmatch(part[1])
        keyword, epoch, value = _screen_observation(found and found.group(2, 1, 3), part[1], line, message)
        observation_lines.append(line)
        return f"<observation><EPOCH>{epoch}</EPOCH><{keyword}>{value}</{keyword}></observation>"

    return _XML_PARTS.sub(screen, text).lstrip()


def _line_ends(part: re.Match[str]) -> str:
    return "\n" * part[0].count("\n")


def _require_plain_xml(text: str, file: str) -> None:
    """Well formed, and with no document type: that is the only place where an entity can be declared."""
    parser = expat.ParserCreate()

    def refuse(*_: object) -> None:
        raise InputError("XML with a DOCTYPE or entities is not read; a TDM needs none", file, parser.CurrentLineNumber)

    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"not valid XML: {expat.ErrorString(error.code)}", file, error.lineno) from None
