import datetime
import io
import json

import openpyxl
import pytest

from planckd.adapters.reports.ledger_sheet import to_xlsx

ROW = {"run_id": "20260601-001", "revision": 1, "replaced_by": 2, "evidence": "sealed", "date": "2026-06-01"}


def rows(lang="zh", unindexed=(), **fields):
    content = to_xlsx(json.dumps({"certificates": [ROW | fields], "unindexed": unindexed}).encode(), lang)
    return list(openpyxl.load_workbook(io.BytesIO(content)).active.iter_rows())


def test_pasted_text_stays_text_and_a_date_is_a_date():
    _, row = rows(number="#N/A", customer="=1+1", model="a\x07b", serial="007", verdict="pass")
    assert [each.value for each in row[:8]] == [
        *(
            "#N/A",
            datetime.datetime.fromisoformat("2026-06-01"),
            "=1+1",
            "a\ufffdb",
            "007",
            "合格 (已被第 2 版取代)",
            None,
            "已被第 2 版取代",
        )
    ]
    assert {row[each].data_type for each in (0, 2, 4)} == {"s"}


@pytest.mark.parametrize(
    ("fields", "verdict", "valid"),
    [
        ({}, "合格", True),
        ({"replaced_by": 2}, "合格 (已被第 2 版取代)", False),
        ({"draft": True}, "合格 (草稿)", False),
        ({"deviates": True}, "合格 (存在方法偏离)", True),
        ({"evidence": "altered", "verdict": None}, None, False),
    ],
)
def test_only_a_certificate_that_stands_is_a_plain_pass_with_a_last_day(fields, verdict, valid):
    _, row = rows(**{"replaced_by": None, "verdict": "pass", "due": "2027-05-31", **fields})
    assert (row[5].value, row[6].value is not None) == (verdict, valid)


def test_a_reopened_record_is_remarked_on():
    _, row = rows("en", replaced_by=None, verdict=None, reopened=True)
    assert row[7].value == "A correction waits for the run to be resumed"


def test_a_sheet_says_what_it_lacks():
    assert rows("en", ["20260602-001"])[-1][0].value.endswith("aren't indexed: 20260602-001")
