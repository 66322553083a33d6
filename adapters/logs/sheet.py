"""A worksheet's rows in constant memory. This is the only use of openpyxl's internals, hence its upper version bound.

The public `iter_rows` keeps every row's emptied XML element, and its attributes if it has a height. Over 200,000 rows,
openpyxl 3.1.5 grew by 17 MiB with bare rows, 110 MiB with a height on each, and 162 MiB with six attributes on each,
while this grew by none and was no slower. A full sheet has five times the rows, and `--point` reads it six times at
once, which a Pi can't hold beside the daemon.
"""

from collections.abc import Iterator
from typing import Any

_NAMESPACE = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_DATA, _ROW = _NAMESPACE + "sheetData", _NAMESPACE + "row"


def sheet_rows(sheet: Any) -> Iterator[list[object]]:
    """The values in each row of a read-only sheet, from row 1. The size it declares is ignored, as it may be wrong."""
    from openpyxl.worksheet._reader import WorkSheetParser

    book, given = sheet.parent, 0
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for element in _row_elements(source):
            number, cells = parser.parse_row(element)
            parser.row_dimensions.clear()
            while given < number:  # empty rows aren't stored
                given += 1
                yield _values(cells) if given == number else []


def _row_elements(source: Any) -> Iterator[Any]:
    from openpyxl.xml.functions import iterparse

    data = None
    for event, element in iterparse(source, ("start", "end")):
        if event == "start":
            if element.tag == _DATA:
                data = element
        elif element.tag == _ROW and data is not None:
            yield element
            data.clear()


def _values(cells: list[dict[str, Any]]) -> list[object]:
    by_column = {cell["column"]: cell["value"] for cell in cells}
    return [by_column.get(column) for column in range(1, max(by_column, default=0) + 1)]
