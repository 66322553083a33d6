"""An HTML table, which some loggers save under the name .xls."""

import io
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path

from planckd.adapters.logs.table import MAX_COLUMNS, Row, Rows, blocks_of, too_wide
from planckd.core.errors import InputError
from planckd.core.words import Words

MAX_ROW = 1 << 20  # characters
_BLOCK = 1 << 16


def is_markup(text: str) -> bool:
    return re.match(r"\s*(?:<[!?]|<(?:html|head|body|table|meta|style)\b)", text, re.IGNORECASE) is not None


class HtmlTable:
    separator: str | None = None
    unended: int | None = None

    def __init__(self, path: Path, encoding: str) -> None:
        self._path, self._encoding, self._size, self._position = path, encoding, path.stat().st_size, 0
        self.description = Words(f"{encoding}, an HTML table", f"{encoding}，HTML 表格")

    def progress(self) -> float:
        return self._position / max(self._size, 1)

    def blocks(self) -> Iterator[Rows]:
        return blocks_of(self._rows())

    def _rows(self) -> Iterator[Row]:
        """A last row that isn't closed may have been cut short, and is left out."""
        parser, waiting = _Parser(), 0
        with self._path.open("rb") as raw, io.TextIOWrapper(raw, self._encoding, "replace") as file:
            while text := file.read(_BLOCK):
                parser.feed(text)
                rows, parser.rows, self._position = parser.rows, [], raw.tell()
                if (waiting := 0 if rows else waiting + len(text)) > MAX_ROW:
                    break
                yield from rows
        if waiting > MAX_ROW or not parser.found:
            en = f"is markup with no table row in {MAX_ROW} characters; save it as xlsx or CSV"
            raise InputError(Words(en, f"是标记文本，但连续 {MAX_ROW} 个字符内没有表格行，请另存为 xlsx 或 CSV"))


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.found = 0  # rows; a whole table may be on one line, so they are numbered instead
        self._row: Row | None = None
        self._cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.handle_endtag(tag)
            self._row = self.found + 1, []
        elif tag in ("td", "th") and self._row:
            line, cells = self._row
            span = dict(attrs).get("colspan") or ""
            self._cell = len(cells)
            cells += [""] * (int(span) if re.fullmatch(r"[1-9]\d{0,3}", span) else 1)
            if len(cells) > MAX_COLUMNS:
                raise too_wide(line)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._cell = None
        if tag in ("tr", "table") and self._row:
            self.rows.append((self._row[0], [" ".join(text.split()) for text in self._row[1]]))
            self._row, self.found = None, self.found + 1

    def handle_data(self, data: str) -> None:
        if self._row and self._cell is not None:
            self._row[1][self._cell] += data
