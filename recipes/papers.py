"""What the recipes' reports share: comparisons in words, and output as text and HTML."""

import textwrap
from collections.abc import Mapping, Sequence

from wfstlm.experiments.report import Section, Table, write_html
from wfstlm.experiments.tables import Row, cell

Lines = Mapping[str, Sequence[float]]


def finding(claim: str, holds: bool, evidence: str) -> str:
    """A claim of a paper, judged by what was just measured."""
    return f"In the paper, {claim}. That {'holds' if holds else 'does not carry over'}: {evidence}."


def beside(
    corner: str, columns: Sequence[object], ours: Lines, paper: Lines | None = None, spec: str = ""
) -> Table:
    """Each of our lines of numbers, and under it the paper's line of that name."""
    rows = []
    for name, own in ours.items():
        form = spec or (".2f" if any(isinstance(value, float) for value in own) else ",d")
        for label, values in [(name, own), ("  in the paper", (paper or {}).get(name))]:
            if values:
                padded = [*values, *[None] * (len(columns) - len(values))]
                rows.append([label, *(cell(value, form) for value in padded)])
    return Table([corner, *map(str, columns)], rows)


def column(rows: Sequence[Row], key: str, **matching: object) -> list[float]:
    return [row[key] for row in rows if all(row.get(k) == v for k, v in matching.items())]


def publish(html: str, title: str, sections: Sequence[Section]) -> None:
    """Writes the page, and prints its tables."""
    write_html(html, title, sections)
    for section in sections:
        print(
            f"== {section.title}",
            *(textwrap.fill(p, 100) for p in section.note.splitlines()),
            sep="\n",
            end="\n\n",
        )
        for part in section.parts:
            if isinstance(part, Table):
                print(part.text(), end="\n\n")
