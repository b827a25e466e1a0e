"""From the spellings of a calendar date to a count of days."""

import calendar
import datetime
import re
from collections.abc import Sequence

from jaxod._formats.reading.dialect import DateOrder

FIRST_YEAR, LAST_YEAR = 1957, 2199
_ORIGIN = datetime.date(2000, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:size]: number for number, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}

_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)", re.ASCII)
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/. :]?(\d{3})", re.ASCII)
_OPEN_ORDER = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_DAY_MONTH = re.compile(r"(?P<d>\d\d?)\.?[-/ ]?(?P<m>[a-z]{3,9})[.,]?[-/ ]?(?P<y>\d{4}|\d\d)", re.ASCII)
_MONTH_DAY = re.compile(r"(?P<m>[a-z]{3,9})\.?[-/ ](?P<d>\d\d?),?[-/ ](?P<y>\d{4}|\d\d)", re.ASCII)
_YEAR_MONTH = re.compile(r"(?P<y>\d{4})[-/ ](?P<m>[a-z]{3,9})[-/ ](?P<d>\d\d?)", re.ASCII)


class AmbiguousDate(Exception):
    """The date at this position can be read in more than one way."""

    def __init__(self, position: int) -> None:
        self.position = position


def full_year(year: int) -> int:
    """Two digits count from the first satellite, as in TLE and B3 files."""
    return year if year > 99 else year + (1900 if year >= FIRST_YEAR % 100 else 2000)


def day_numbers(dates: Sequence[str], order: DateOrder) -> list[int | None]:
    """Days since 2000-01-01 of lower-case dates, and None for what is not a date of the space age."""
    if order == "auto":
        order = _infer_order(dates)
    return [_day_number(_WEEKDAY.sub("", date), order) for date in dates]


def day_of_year_number(year: int, day: int) -> int | None:
    """Days since 2000-01-01, if the year has such a day."""
    first = _calendar_number(year, 1, 1)
    return first + day - 1 if first is not None and 1 <= day <= 365 + calendar.isleap(year) else None


def _infer_order(dates: Sequence[str]) -> DateOrder:
    """The order in which more of the dates exist, unless the other would give different days just as well."""
    open_dates = {
        at: found for at, date in enumerate(dates) if (found := _OPEN_ORDER.fullmatch(_WEEKDAY.sub("", date)))
    }
    if all(found[2] == "." for found in open_dates.values()):
        return "dmy"
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"]
    readings = {order: [_day_number(found[0], order) for found in open_dates.values()] for order in orders}
    exists = [any(day is not None for day in days) for days in zip(*readings.values(), strict=True)]
    complete = [order for order in orders if [day is not None for day in readings[order]] == exists]
    if complete and all(readings[order] == readings[complete[0]] for order in complete):
        return complete[0]
    choices = zip(open_dates, *(readings[order] for order in complete or orders), strict=True)
    raise AmbiguousDate(next(at for at, *days in choices if len(set(days)) > 1))


def _day_number(date: str, order: DateOrder) -> int | None:
    if found := _YEAR_FIRST.fullmatch(date):
        return _calendar_number(*(int(part) for part in found.groups() if part))
    if found := _DAY_OF_YEAR.fullmatch(date):
        return day_of_year_number(int(found[1]), int(found[2]))
    if found := _OPEN_ORDER.fullmatch(date):
        part = dict(zip(order, map(int, found.group(1, 3, 4)), strict=True))
        return _calendar_number(full_year(part["y"]), part["m"], part["d"])
    if found := _DAY_MONTH.fullmatch(date) or _MONTH_DAY.fullmatch(date) or _YEAR_MONTH.fullmatch(date):
        return _calendar_number(full_year(int(found["y"])), _MONTH_NUMBERS.get(found["m"], 0), int(found["d"]))
    return None


def _calendar_number(year: int, month: int, day: int) -> int | None:
    try:
        return (datetime.date(year, month, day) - _ORIGIN).days if FIRST_YEAR <= year <= LAST_YEAR else None
    except ValueError:
        return None
