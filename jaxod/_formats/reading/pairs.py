"""The pairs file."""

import pandas as pd

from jaxod._columns import ORBIT_COLUMNS
from jaxod._formats.reading.dialect import Dialect, Source, require_source
from jaxod._formats.reading.findings import Findings
from jaxod._formats.reading.table.columns import Sheet
from jaxod._formats.reading.table.vocabulary import Column, Vocabulary

_VOCABULARY = Vocabulary(
    "a pairs file",
    "track_1 track_2",
    Column("track_1", "track_1 track_id_1 track_a first_track tracklet_1 first"),
    Column("track_2", "track_2 track_id_2 track_b second_track tracklet_2 second"),
    companions="|".join(["status", "line", *ORBIT_COLUMNS]),
)


def read_pairs(source: Source, *, encoding: str | None = None) -> pd.DataFrame:
    """Read pairs of track names, from a CSV file or a DataFrame.

    Returns:
        `track_1`, `track_2` and `line`, for every row and in order. An empty cell is an empty name.
    """
    require_source(source, "pairs")
    findings = Findings()
    sheet = Sheet.read(source, _VOCABULARY, Dialect(encoding), findings)
    sheet.require(*_VOCABULARY.required)
    pairs = {name: sheet.texts(name) for name in _VOCABULARY.required}
    sheet.faults.raise_first()
    sheet.mention_unused()
    findings.publish()
    return pd.DataFrame({**pairs, "line": sheet.faults.lines})
