"""From a file, compressed or not and in any encoding, to UTF-8 with plain line ends."""

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path

import numpy as np

from jaxod._errors import InputError
from jaxod._formats.reading.dialect import File, is_text_encoding
from jaxod._formats.reading.findings import Findings

MAX_BYTES = 2**30
MAX_LINES = 20_000_000
# Tracking data shrinks 4 to 40 times; only a file made of repeats gets near this.
MAX_EXPANSION = 200
_ALWAYS_EXPANDED = 2**24

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOK = "an Excel or other workbook; save the sheet as CSV, with its times formatted to show their fractions"
_INSIDE_WORKBOOK = re.compile(
    rb"xl/workbook|opendocument\.spreadsheet|urn:schemas-microsoft-com:office:(spreadsheet|excel)"
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive; unpack it",
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"BZh9": "compressed with bzip2; only gzip is read",
    b"\xfd7zXZ": "compressed with xz; only gzip is read",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; only gzip is read",
    b"\x1f\x8b": "compressed twice; unpack it once",
    b"PAR1\x15": "a Parquet file; save it as CSV",
    b"%PDF-": "a PDF document",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w.-]{1,40})""")
# Bytes that are not UTF-8, as `surrogateescape` leaves them, and the Western letters that they would be.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_AS_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_NOT_WESTERN = re.compile("[\udc80-\udcff][^\0-\x7f]{2}|[^\0-\x7f]{2}[\udc80-\udcff]")


def read_text(path: File, encoding: str | None, findings: Findings) -> bytes:
    """The content of a file that is neither empty nor too large."""
    file = os.fspath(path)
    data = _read_bytes(file)
    if data.startswith(b"\x1f\x8b"):
        data = _expand(data, file)
    if data.startswith((b"PK\x03\x04", b"<")) and _INSIDE_WORKBOOK.search(data[:4096] + data[-(2**16) :]):
        raise InputError(f"this is not a text file: it is {_WORKBOOK}", file)
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"this is not a text file: it is {kind}", file)
    data = _to_utf8(data, file, encoding, findings)
    if b"\r" in data:
        if data.count(b"\n\r", 0, 2**16) > data.count(b"\r\n", 0, 2**16):  # CCSDS allows the pair either way round
            data = data.replace(b"\n\r", b"\n")
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # DOS ended its files with 0x1A, and fixed-width exports pad with NUL.
    for filler in (b"\x1a", b"\0"):
        if filler in data:
            data = data.replace(filler, b"")
    if not data or data.isspace():
        raise InputError("the file is empty", file)
    if count_line_ends(data) > MAX_LINES:
        raise InputError(f"the file has more than {MAX_LINES:,} lines; split it", file)
    return data


def count_line_ends(data: bytes) -> int:
    """As `bytes.count`, several times as fast."""
    codes, block = np.frombuffer(data, np.uint8), 2**18
    return sum(int(np.count_nonzero(codes[at : at + block] == ord("\n"))) for at in range(0, len(codes), block))


def _read_bytes(file: str) -> bytes:
    too_large = InputError(f"the file is larger than {MAX_BYTES / 2**20:,.0f} MiB; split it", file)
    try:
        with Path(file).open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            if size > MAX_BYTES:
                raise too_large
            data = stream.read(size or MAX_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        raise InputError(f"cannot be read: {(error.strerror or str(error)).lower()}", file) from None
    if len(data) > MAX_BYTES:
        raise too_large
    return data


def _expand(packed: bytes, file: str) -> bytes:
    most = min(MAX_BYTES, max(_ALWAYS_EXPANDED, MAX_EXPANSION * len(packed)))
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(packed)).read(most + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged or cut short ({error})", file) from None
    if len(data) > most:
        limits = f"{MAX_BYTES / 2**20:,.0f} MiB, or {MAX_EXPANSION} times its size"
        raise InputError(f"the gzip file expands to more than {limits}", file)
    return data


def _to_utf8(data: bytes, file: str, encoding: str | None, findings: Findings) -> bytes:
    if wide := _wide_encoding(data):
        return _recode(data, wide, file)
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError:
        declared = _XML_ENCODING.match(data)
        if encoding is None and declared and is_text_encoding(declared[1].decode()):
            encoding = declared[1].decode()
        data = data.removeprefix(codecs.BOM_UTF8)
        return _recode(data, encoding, file) if encoding else _assume_western(data, file, findings)
    # Files that were joined end to end have a mark at each joint.
    return data.replace(codecs.BOM_UTF8, b"")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(data[:200]) / 4:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _recode(data: bytes, encoding: str, file: str) -> bytes:
    try:
        return data.decode(encoding).replace("\ufeff", "").encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"the text is not valid {encoding}; save it as UTF-8, or use --encoding", file, line) from None


def _assume_western(data: bytes, file: str, findings: Findings) -> bytes:
    """Lone accented letters are taken as Windows-1252. Whole words of them are some other script."""
    text = data.decode(errors="surrogateescape")
    if foreign := _NOT_WESTERN.search(text):
        raise InputError(
            "the text is not UTF-8, and its code page cannot be told; save it as UTF-8, "
            "or name the code page with --encoding, such as cp1251, cp932 or gbk",
            file,
            text.count("\n", 0, foreign.start()) + 1,
        )
    findings.warn("the text is not UTF-8, and was read as Windows-1252; if names look wrong, use --encoding", file)
    return _STRAY_BYTE.sub(lambda stray: stray[0].translate(_AS_CP1252), text).encode()
