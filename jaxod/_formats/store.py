"""The stored form of a result, from which a later run carries on: Parquet tables and a JSON manifest."""

import hashlib
import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from jaxod._errors import InputError
from jaxod._formats.writing.publish import last_published
from jaxod._settings import Settings
from jaxod._tables import (
    ORBIT_COLUMNS,
    POINT_COLUMNS,
    RARE_STATION_DEFAULTS,
    SIGNAL_DEFAULTS,
    STATION_COLUMNS,
    WEIGHT_COLUMNS,
    Declared,
    Linkage,
    Observations,
)

FOLDER = "store"
FORMAT = "jaxod-store"
VERSION = 3

_MANIFEST = "manifest.json"
# The columns that each table must have. Any others are kept too.
_LINKAGE_TABLES = {
    "tracks": ["track", "object", "status", "station", "epoch"],
    "objects": ["object", "tracks", *ORBIT_COLUMNS],
    "candidates": ["track_1", "track_2", "status"],
    "residuals": ["track", "object"],
    "stations": STATION_COLUMNS,
}
_SINCE_VERSION_2 = {
    "radars": ["station"],
    "air": ["time", "height_km", "factor"],
    "manoeuvres": ["object", "kind", "earliest", "latest"],
    "breakups": ["breakup", "time", "parent"],
    "clusters": ["cluster"],
    "nodes": ["track"],
    "forces": ["object"],
}
_SINCE_VERSION_3 = {"fits": ["nodes"], "fit_nodes": ["track"], "weights": WEIGHT_COLUMNS}
_SINCE_VERSION_3 |= {"radar_variations": ["station", "error", "time", "value"]}
_TABLES_BY_VERSION = {
    1: _LINKAGE_TABLES,
    2: _LINKAGE_TABLES | _SINCE_VERSION_2,
    3: _LINKAGE_TABLES | _SINCE_VERSION_2 | _SINCE_VERSION_3,
}
_OBSERVATION_TABLES = {"points": POINT_COLUMNS, "unusable": ["track", "status"], "skipped": ["file", "line", "cause"]}
_PLOT_TABLES = {"plots": ["file", "line", "station", "time", "track"], "false_plots": ["station", "per_s"]}  # since 3
# The columns that each earlier version lacks, and what its results took them to be.
_LATER_COLUMNS: dict[int, dict[str, dict[str, Any]]] = {
    1: {
        "points": {"transmitter": "", **SIGNAL_DEFAULTS},
        "stations": {
            "range_rate_bias_m_s": 0.0,
            "sigma_pass_range_m": math.nan,
            "sigma_pass_angle_deg": math.nan,
            **RARE_STATION_DEFAULTS,
        },
    },
    2: {"points": SIGNAL_DEFAULTS, "stations": RARE_STATION_DEFAULTS},
}


def write(linkage: Linkage, folder: Path) -> None:
    """Write everything in `linkage`, exactly, to the subfolder `store` of an existing folder."""
    store = Path(folder) / FOLDER
    store.mkdir(exist_ok=True)
    tables = {name: getattr(linkage, name) for name in _TABLES_BY_VERSION[VERSION]}
    tables |= {name: getattr(linkage.observations, name) for name in _OBSERVATION_TABLES | _PLOT_TABLES}
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "sha256": {name: _write_table(table, store / f"{name}.parquet") for name, table in tables.items()},
        "notes": list(linkage.observations.notes),
        "warnings": list(linkage.warnings),
        "reserved_numbers": list(map(int, linkage.reserved_numbers)),
        "jaxod": linkage.version,
        "settings": linkage.settings and asdict(linkage.settings),
        "declared": linkage.declared._asdict(),
    }
    (store / _MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")


def read(folder: Path) -> Linkage:
    """Read the result in an output folder, or raise `InputError` if it is foreign, damaged or too new."""
    store = _find_store(Path(folder))
    manifest = _read_manifest(store / _MANIFEST)

    later = _LATER_COLUMNS.get(manifest["version"], {})

    def tables(required: dict[str, list[str]]) -> dict[str, Any]:
        return {
            name: _read_table(store / f"{name}.parquet", manifest["sha256"].get(name), columns, later.get(name, {}))
            for name, columns in required.items()
        }

    observed = _OBSERVATION_TABLES | (_PLOT_TABLES if manifest["version"] >= 3 else {})
    observations = Observations(**tables(observed), notes=tuple(manifest["notes"]))
    results = tables(_TABLES_BY_VERSION[manifest["version"]])
    results |= {name: tuple(manifest.get(name, ())) for name in ("warnings", "reserved_numbers")}
    if manifest["version"] >= 3:
        results |= _provenance(manifest, store / _MANIFEST)
    return Linkage(**results, observations=observations)


def _provenance(manifest: dict[str, Any], path: Path) -> dict[str, Any]:
    """The version, the settings and the declared names that a result was made with."""
    try:
        settings = manifest["settings"] and Settings(**manifest["settings"])
        declared = Declared(*(tuple(map(str, manifest["declared"][name])) for name in Declared._fields))
        return {"version": str(manifest["jaxod"]), "settings": settings, "declared": declared}
    except (KeyError, TypeError, InputError) as error:
        raise _damaged("its settings or its declared names are missing or wrong", path) from error


def _write_table(table: pd.DataFrame, path: Path) -> str:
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
    content = buffer.getvalue()
    path.write_bytes(content)
    return hashlib.sha256(content).hexdigest()


def _find_store(folder: Path) -> Path:
    if not folder.is_dir():
        raise InputError(
            "this is a file, not a result folder" if folder.exists() else "there is no such folder", folder
        )
    if (store := last_published(folder, FOLDER)).is_dir():
        return store
    if (folder / _MANIFEST).is_file():
        return folder
    raise InputError(f"this is not a folder that jaxod link wrote: it has no {FOLDER}/{_MANIFEST}", folder)


def _read_manifest(path: Path) -> dict[str, Any]:
    content = _read_bytes(path)
    try:
        manifest = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise _damaged("it is not valid JSON", path) from error
    match manifest:
        case {"format": name, "version": int(version)} if name == FORMAT and version > VERSION:
            raise InputError(
                f"a newer jaxod wrote this, in format version {version}; "
                f"this one reads up to version {VERSION}, so upgrade it",
                path,
            )
        case {"format": name, "version": 1, "sha256": dict(), "notes": list()} if name == FORMAT:
            return manifest
        case {"format": name, "version": 2 | 3, "sha256": dict(), "notes": list(), "warnings": list()} if (
            name == FORMAT
        ):
            return manifest
        case {"format": name} if name == FORMAT:
            raise _damaged("its version, checksums or notes are missing", path)
    raise InputError("this is not the manifest of a jaxod result", path)


def _read_table(path: Path, checksum: str | None, required: list[str], later: dict[str, Any]) -> pd.DataFrame:
    """`later` gives the columns that were added after the table was written."""
    content = _read_bytes(path)
    if hashlib.sha256(content).hexdigest() != checksum:
        raise _damaged("its checksum is not the one in the manifest", path)
    try:
        table = pq.ParquetFile(pa.BufferReader(content)).read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise _damaged("it is not a Parquet table", path) from error
    if missing := [name for name in required if name not in table and name not in later]:
        raise _damaged(f"it has no column {missing[0]}", path)
    # A user's own column of that name meant nothing to the earlier release.
    return table.assign(**later)[list(dict.fromkeys([*required, *table]))] if later else table


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError as error:
        raise _damaged("this file is missing", path) from error
    except OSError as error:
        raise InputError(f"this cannot be read ({error.strerror})", path) from error


def _damaged(cause: str, path: Path) -> InputError:
    return InputError(f"the stored result is damaged: {cause}. Restore a copy, or link the tracks again", path)
