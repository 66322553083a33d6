import datetime

import openpyxl

from planckd.adapters.logs.sheet import sheet_rows


def test_rows_are_those_of_openpyxls_own_reader(tmp_path):
    book = openpyxl.Workbook()
    cells = {
        "B2": "温度",
        "A3": datetime.datetime.fromisoformat("2024-08-05 12:30"),
        "D3": 80.25,
        "A7": datetime.timedelta(hours=30),
        "B7": True,
        "C7": "=1+1",
        "A8": datetime.time(1, 2, 3),
    }
    for place, value in cells.items():
        book.active[place] = value
    book.active.row_dimensions[5].height = 30
    book.save(tmp_path / "log.xlsx")
    with (tmp_path / "log.xlsx").open("rb") as file:
        sheet = openpyxl.load_workbook(file, read_only=True, data_only=True).active
        rows = list(sheet_rows(sheet))
        sheet.reset_dimensions()
        assert rows == [list(row) for row in sheet.iter_rows(values_only=True)]
    assert rows[:4] == [[], [None, "温度"], [cells["A3"], None, None, 80.25], []]
