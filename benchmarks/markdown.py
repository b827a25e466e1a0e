"""Figures as Markdown."""

from collections.abc import Iterable, Sequence


def table(title: str, rows: Sequence[dict[str, str]], note: str) -> str:
    """A section with one table. A cell that a row lacks is left empty."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [_line(columns), "|---" * len(columns) + "|", *(_line(row.get(n, "") for n in columns) for row in rows)]
    return "\n".join([f"## {title}", "", *lines, "", note, ""])


def ratio(value: float, target: float | None) -> str:
    verdict = "" if target is None else f" (target {target:g}: {'met' if value >= target else 'missed'})"
    return f"{value:,.1f}×{verdict}"


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
