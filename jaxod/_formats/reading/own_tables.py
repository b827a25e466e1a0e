"""Tables that jaxod itself wrote, such as `objects.csv`, given back to it."""

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from jaxod._errors import InputError
from jaxod._formats.reading.dialect import Dialect, Source, require_source
from jaxod._formats.reading.findings import Findings
from jaxod._formats.reading.table.columns import content_of


def read_own_table(source: Source, argument: str) -> pd.DataFrame:
    """A DataFrame as it is, or a plain CSV file with its numbers exact."""
    require_source(source, argument)
    content, file = content_of(source, Dialect(), Findings())
    if isinstance(content, pd.DataFrame):
        return content
    try:
        options = pyarrow.csv.ConvertOptions(column_types={"epoch": pa.string()})
        return pyarrow.csv.read_csv(pa.BufferReader(content), convert_options=options).to_pandas()
    except pa.ArrowInvalid as error:
        raise InputError(f"{argument} is not a table as jaxod writes them: {str(error).strip()}", file) from None
