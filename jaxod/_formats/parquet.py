"""A table as the bytes of a Parquet file, exactly, and back."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


def encoded(table: pd.DataFrame) -> pa.Buffer:
    # Plain numbers need none of pandas' metadata, which would take most of the time in a table of hundreds of columns.
    is_plain = (table.dtypes == np.float64).to_numpy()
    rest = pa.Table.from_pandas(table.loc[:, ~is_plain], preserve_index=False, nthreads=1)
    plain, others = iter(table.loc[:, is_plain].to_numpy().T), iter(rest.columns)
    arrays = [pa.array(next(plain), from_pandas=True) if own else next(others) for own in is_plain]
    columns = pa.Table.from_arrays(arrays, list(map(str, table.columns)), metadata=rest.schema.metadata)
    # Measurements hardly ever repeat, and a dictionary of them triples the time.
    texts = [field.name for field in columns.schema if pa.types.is_large_string(field.type)]
    buffer = pa.BufferOutputStream()
    pq.write_table(columns, buffer, use_dictionary=texts, write_statistics=False)
    return buffer.getvalue()


def decoded(content: bytes) -> pd.DataFrame:
    return pq.ParquetFile(pa.BufferReader(content)).read().to_pandas()
