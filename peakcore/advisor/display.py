"""A result as a sentence, a table and notes, for a terminal and for a notebook."""

import html
from abc import ABC, abstractmethod


class Printable(ABC):
    """A result that prints well."""

    @abstractmethod
    def _summary(self) -> tuple[str, list[tuple[str, ...]], tuple[str, ...]]:
        """The answer in a sentence, a table with its heading row, and notes."""

    def __repr__(self) -> str:
        sentence, rows, notes = self._summary()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]
        return "\n\n".join(filter(None, [sentence, "\n".join(lines), "\n".join(notes)]))

    def _repr_html_(self) -> str:
        sentence, rows, notes = self._summary()
        table = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
        )
        listed = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
        return f"<p><b>{html.escape(sentence)}</b></p><table>{table}</table><ul>{listed}</ul>"
