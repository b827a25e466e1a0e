"""The stored form of a result, from which a later run carries on: Parquet tables and a JSON manifest."""

import hashlib
import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from jaxod._columns import (
    ORBIT_COLUMNS,
    POINT_COLUMNS,
    RARE_STATION_DEFAULTS,
    SIGNAL_DEFAULTS,
    STATION_COLUMNS,
    WEIGHT_COLUMNS,
)
from jaxod._errors import InputError
from jaxod._formats import parquet
from jaxod._formats.writing.publish import last_published
from jaxod._settings import Settings
from jaxod._tables import Changes, Declared, Linkage, Observations, Run, Tables

FOLDER = "store"
FORMAT = "jaxod-store"
VERSION = 3
POINTER = ".jaxod-catalogue"  # in place of a store, in the folder of one run's news: where its catalogue is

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
_SINCE_VERSION_3 = {"fits": ["object"], "fit_nodes": ["object", "track"], "weights": ["track", *WEIGHT_COLUMNS]}
_SINCE_VERSION_3 |= {"radar_variations": ["station", "error", "time", "value"]}
_OBSERVATION_TABLES = {"points": POINT_COLUMNS, "unusable": ["track", "status"], "skipped": ["file", "line", "cause"]}
_PLOT_TABLES = {"plots": ["file", "line", "station", "time", "track"], "false_plots": ["station", "per_s"]}
_TABLES_BY_VERSION = {1: _OBSERVATION_TABLES | _LINKAGE_TABLES}
_TABLES_BY_VERSION[2] = _TABLES_BY_VERSION[1] | _SINCE_VERSION_2
_TABLES_BY_VERSION[3] = _TABLES_BY_VERSION[2] | _SINCE_VERSION_3 | _PLOT_TABLES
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
_EARLIER_FACTS: dict[str, Any] = {
    "warnings": [],
    "reserved_numbers": [],
    "highest_name": 0,
    "jaxod": "",
    "settings": None,
}
_EARLIER_FACTS["declared"] = Declared()._asdict()


def write(linkage: Linkage, folder: Path) -> None:
    """Write everything in `linkage`, exactly, to the subfolder `store` of an existing folder."""
    store, checksums = Path(folder) / FOLDER, {}
    store.mkdir(exist_ok=True)
    for name, table in tables_of(linkage).items():
        (store / f"{name}.parquet").write_bytes(content := parquet.encoded(table))
        checksums[name] = hashlib.sha256(content).hexdigest()
    manifest = {"format": FORMAT, "version": VERSION, "sha256": checksums, **facts_of(linkage)}
    (store / _MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")


def read(folder: Path) -> Linkage:
    """Read the result in an output folder, or raise `InputError` if it is foreign, damaged or too new."""
    store = _find_store(Path(folder))
    manifest = _read_manifest(store / _MANIFEST)
    later = _LATER_COLUMNS.get(manifest["version"], {})
    tables = {
        name: _read_table(store / f"{name}.parquet", manifest["sha256"].get(name), columns, later.get(name, {}))
        for name, columns in _TABLES_BY_VERSION[manifest["version"]].items()
    }
    return linkage_of(tables, (_EARLIER_FACTS if manifest["version"] < 3 else {}) | manifest, store / _MANIFEST)


def tables_of(linkage: Linkage) -> Tables:
    both = vars(linkage) | vars(linkage.observations)
    return {name: both[name] for name in _TABLES_BY_VERSION[VERSION]}


def with_tables(linkage: Linkage, tables: Tables) -> Linkage:
    """The same facts, with other tables."""
    observed, own = _parted(tables)
    return replace(linkage, **own, observations=replace(linkage.observations, **observed))


def _parted(tables: Tables) -> tuple[Tables, Tables]:
    """Those of the observations, and the rest."""
    observed = {name: table for name, table in tables.items() if name in _OBSERVATION_TABLES | _PLOT_TABLES}
    return observed, {name: table for name, table in tables.items() if name not in observed}


def facts_of(linkage: Linkage) -> dict[str, Any]:
    """All that is not a table, as JSON takes it."""
    return {
        "notes": list(linkage.observations.notes),
        "warnings": list(linkage.warnings),
        "reserved_numbers": list(map(int, linkage.reserved_numbers)),
        "highest_name": linkage.highest_name,
        "jaxod": linkage.version,
        "settings": linkage.settings and asdict(linkage.settings),
        "declared": linkage.declared._asdict(),
        "input_warnings": list(linkage.observations.warnings),
        "runs": [run._asdict() for run in linkage.runs],
        "changes": linkage.changes and linkage.changes._asdict(),
    }


def linkage_of(tables: Tables, facts: dict[str, Any], manifest: Path) -> Linkage:
    """The inverse of `tables_of` and `facts_of`."""
    observed, own = _parted(tables)
    try:
        return Linkage(
            **own,
            observations=Observations(
                **observed, notes=tuple(facts["notes"]), warnings=tuple(facts.get("input_warnings", ()))
            ),
            warnings=tuple(facts["warnings"]),
            reserved_numbers=tuple(facts["reserved_numbers"]),
            highest_name=int(facts["highest_name"]),
            version=str(facts["jaxod"]),
            settings=facts["settings"] and Settings(**facts["settings"]),
            declared=Declared(*(tuple(map(str, facts["declared"][name])) for name in Declared._fields)),
            runs=tuple(Run(**run | {"sought": tuple(run["sought"])}) for run in facts.get("runs", ())),
            changes=Changes(**facts["changes"]) if facts.get("changes") else None,
        )
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged("its settings or its declared names or runs are missing or wrong", manifest) from error


def only_news(catalogue: str, folder: Path | None = None) -> InputError:
    return InputError(
        f"this holds only one run's news, and is not a whole result; give its catalogue, {catalogue}", folder
    )


def _find_store(folder: Path) -> Path:
    if not folder.is_dir():
        raise InputError(
            "this is a file, not a result folder" if folder.exists() else "there is no such folder", folder
        )
    if (store := last_published(folder, FOLDER)).is_dir():
        return store
    if (folder / _MANIFEST).is_file():
        return folder
    if (folder / POINTER).is_file():
        raise only_news(_read_bytes(folder / POINTER).decode(errors="replace").strip(), folder)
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
        table = parquet.decoded(content)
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
