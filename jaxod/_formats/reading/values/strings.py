"""Small steps on whole columns of text."""

import pyarrow as pa
import pyarrow.compute as pc

from jaxod._formats.reading.findings import Flags, Floats, Integers


def flags(column: pa.Array) -> Flags:
    """A boolean column, with false for what is missing."""
    return column.fill_null(False).to_numpy(zero_copy_only=False)


def matches(column: pa.Array, pattern: str) -> Flags:
    """Which cells are, as a whole, of this pattern."""
    return flags(pc.match_substring_regex(column, f"^(?:{pattern})$"))


def extract(column: pa.Array, pattern: str) -> tuple[Flags, dict[str, pa.Array]]:
    """Which cells are of this pattern, and the text of its named groups; empty where there is none."""
    found = pc.extract_regex(column, f"^(?:{pattern})$")
    groups = {field.name: group.fill_null("") for field, group in zip(found.type, found.flatten(), strict=True)}
    return flags(found.is_valid()), groups


def integers(digits: pa.Array) -> Integers:
    """Cells of digits, with 0 for an empty one."""
    return pc.utf8_lpad(digits, 1, "0").cast(pa.int64()).to_numpy()


def floats(column: pa.Array) -> Floats:
    """Numbers, with NaN for what is missing. Raises `ArrowInvalid` on any other text."""
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def plain_text(column: pa.Array) -> pa.Array:
    """Cells in lower case, with full-width digits, odd spaces and typographic dashes made ASCII."""
    text = column.cast(pa.string()).fill_null("")
    if not flags(pc.string_is_ascii(text)).all():
        text = pc.utf8_normalize(pc.replace_substring(text, "º", "°"), "NFKC")
        text = pc.replace_substring_regex(text, "[−‐‒–—]", "-")
    return pc.ascii_lower(pc.utf8_trim_whitespace(text))
