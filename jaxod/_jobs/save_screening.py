"""Write a screening to a folder: its tables, its messages and its report."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from jaxod._arguments.limits import require_within
from jaxod._errors import InputError
from jaxod._formats import store
from jaxod._formats.lasting.folder import is_catalogue
from jaxod._formats.reading import wrong_argument
from jaxod._formats.writing.cdm import write_cdms
from jaxod._formats.writing.csv import write_csv
from jaxod._formats.writing.destination import check_destination
from jaxod._formats.writing.publish import publish
from jaxod._report.screening import write_screening_report
from jaxod._screening.result import LEAST_PROBABILITY, Screening

CDM_PROBABILITY = 1e-4
_TABLES = {"approaches.csv": "approaches", "screened.csv": "objects", "docked.csv": "docked"}
_MESSAGES, _REPORT = "cdm", "report.html"
_SAVED_NAMES = [*_TABLES, _MESSAGES, _REPORT]


def save_screening(
    screening: Screening,
    out: str | PathLike[str],
    *,
    cdm_probability: float = CDM_PROBABILITY,
    inputs: Sequence[str | PathLike[str]] = (),
) -> None:
    """Write a screening to the folder `out`, whole or not at all, in place of any earlier one.

    Args:
        screening: what `screen` returned.
        out: the folder; it is created if need be, and other files in it are left alone.
        cdm_probability: each approach with this probability or more gets a Conjunction Data Message, in `cdm/`.
        inputs: files and folders that must not be overwritten.

    Raises:
        InputError: if an input or any other file that jaxod did not write would be replaced, or the folder cannot be
            written.
    """
    if not isinstance(screening, Screening):
        raise wrong_argument(screening, "screening", "what jaxod.screen returned")
    check_save(out, cdm_probability, inputs)
    with publish(Path(out), [Path(source) for source in inputs], supersedes=_SAVED_NAMES) as folder:
        for name, table in _TABLES.items():
            write_csv(getattr(screening, table), folder / name)
        write_cdms(screening, cdm_probability, folder / _MESSAGES)
        write_screening_report(screening, folder / _REPORT)


def check_save(out: str | PathLike[str], cdm_probability: float, inputs: Sequence[str | PathLike[str]]) -> None:
    """Raise the `InputError` that `save_screening` would for these arguments, before the long work."""
    require_within("the least probability for a CDM", cdm_probability, LEAST_PROBABILITY, 1)
    if is_catalogue(Path(out)):
        raise InputError("this is a lasting catalogue; choose another output folder", out)
    if any((Path(out) / name).exists() for name in (store.FOLDER, store.POINTER)):
        raise InputError("this holds a result, whose report would be replaced; choose another output folder", out)
    check_destination(Path(out), _SAVED_NAMES, [Path(source) for source in inputs], supersedes=_SAVED_NAMES)
