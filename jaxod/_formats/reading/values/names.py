"""Columns of names, held as whole numbers so that they sort and compare quickly."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxod._formats.reading.findings import Flags, Integers
from jaxod._formats.reading.values.strings import flags

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]")
_SPACING = re.compile(r"[^\S ]")
_PLACEHOLDER = re.compile(
    r"\W*|0|9{4,9}|90000|n/?a|none|null|tb[ad]|uct|unk"
    r"|((unknown|unidentified|uncorrelated|unassigned) ?)?(target|object|debris|sat|satellite|rso)?"
)


def tidy_name(name: str) -> str:
    """One spelling for names that look alike: composed accents, plain spaces, no control characters."""
    return unicodedata.normalize("NFC", _SPACING.sub(" ", _INVISIBLE.sub("", name))).strip()


def tidy_names(cells: pa.Array) -> pa.Array:
    """`tidy_name` of every cell, which is the very same array if none needs it."""
    if flags(pc.ascii_is_printable(cells)).all() and pc.ascii_trim_whitespace(cells).equals(cells):
        return cells
    return pa.array(map(tidy_name, cells.to_pylist()), pa.string())


def listed_name(name: str, listed: Collection[str]) -> str | None:
    """The name itself, or else the only listed one that differs in case, width or blanks, or as 007, 7 and 7.0 do."""
    if name in listed:
        return name
    alike = [other for other in listed if loosely(other) == loosely(name)]
    return alike[0] if len(alike) == 1 else None


def is_placeholder(label: str) -> bool:
    """Whether a label is one that radars give to any object that they do not know."""
    return _PLACEHOLDER.fullmatch(loosely(label)) is not None


def loosely(name: str) -> str:
    """What is left of a name without the differences that `listed_name` allows."""
    name = " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").split())
    number = re.fullmatch(r"(\d+)(?:[.,]0+)?", name)
    return number[1].lstrip("0") or "0" if number else name.casefold()


class Names(NamedTuple):
    """Row `i` is named `texts[codes[i]]`. The texts are distinct and sorted, so codes sort as the names do."""

    codes: Integers
    texts: pa.Array

    @classmethod
    def of(cls, column: pa.Array | Sequence[str]) -> Self:
        cells = column.cast(pa.string()) if isinstance(column, pa.Array) else pa.array(column, pa.string())
        encoded = cells.fill_null("").dictionary_encode()
        codes, texts = encoded.indices.to_numpy(), encoded.dictionary
        if (tidy := tidy_names(texts)) is not texts:
            encoded = tidy.dictionary_encode()
            codes, texts = encoded.indices.to_numpy()[codes], encoded.dictionary
        order = pc.sort_indices(texts).to_numpy()
        rank = np.empty(len(order), np.int64)
        rank[order] = np.arange(len(order))
        return cls(rank[codes], texts.take(order))

    @classmethod
    def blank(cls, count: int) -> Self:
        return cls(np.zeros(count, np.int64), pa.array([""]))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of several columns, one after another."""
        if len(parts) == 1:
            return parts[0]
        merged = cls.of(pa.concat_arrays([part.texts for part in parts]))
        offsets = np.cumsum([0] + [len(part.texts) for part in parts[:-1]])
        codes = np.concatenate([part.codes + offset for part, offset in zip(parts, offsets, strict=True)])
        return cls(merged.codes[codes], merged.texts)

    def renamed(self, texts: Sequence[str]) -> "Names":
        """The same rows, with each distinct name replaced by its counterpart."""
        return Names.of(texts).take(self.codes)

    def take(self, rows: Integers | Flags) -> "Names":
        return Names(self.codes[rows], self.texts)

    def blanked(self, rows: Flags) -> "Names":
        return Names.of(pc.if_else(rows, "", self.cells())) if rows.any() else self

    def cells(self) -> pa.Array:
        return self.texts.take(self.codes)

    def is_blank(self) -> Flags:
        return flags(pc.equal(self.texts, ""))[self.codes]

    def is_placeholder(self) -> Flags:
        return np.array([is_placeholder(text) for text in self.texts.to_pylist()], bool)[self.codes]

    def is_in(self, names: Sequence[str]) -> Flags:
        return flags(pc.is_in(self.texts, pa.array(names, pa.string())))[self.codes]

    def distinct(self) -> list[str]:
        return self.texts.take(np.unique(self.codes)).to_pylist()

    def to_list(self) -> list[str]:
        return self.texts.take(self.codes).to_pylist()

    def to_pandas(self) -> pd.api.extensions.ExtensionArray:
        return pd.array(self.texts.cast(pa.large_string()).take(self.codes), dtype="str")
