"""The ledger of certificates as a workbook. Every text stays text, whatever it begins with."""

import io
from typing import Any

import msgspec
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from planckd.adapters.files.index import Certificate
from planckd.core.codes import VERDICTS
from planckd.core.words import Words

_COLUMNS = {  # with their widths
    Words("Number", "证书编号"): 22,
    Words("Date", "日期"): 12,
    Words("Customer", "委托单位"): 30,
    Words("Model", "型号"): 18,
    Words("Serial", "出厂编号"): 18,
    Words("Verdict", "结论"): 13,
    Words("Valid until", "有效期至"): 12,
    Words("Remarks", "备注"): 28,
    Words("Errors in °C", "示值误差（°C）"): 40,
    Words("Standards", "标准器"): 30,
    Words("Procedure", "程序"): 24,
    Words("Run", "运行编号"): 15,
    Words("Revision", "版次"): 9,
}
_TITLE = Words("Certificates", "证书台账")
_ALTERED = Words("The record is altered or missing", "记录已被改动或丢失")
_SIMULATED = Words("Simulated", "模拟")
_DRAFT = Words("Draft", "草稿")
_DEVIATES = Words("Deviates from the method", "存在方法偏离")
_REOPENED = Words("A correction waits for the run to be resumed", "已更正，待继续运行后重新出具")
_REPLACED = Words("Replaced by revision {}", "已被第 {} 版取代")
_MISSED = Words("Incomplete: at least these runs aren't indexed: {}", "不完整：至少以下运行未编入索引：{}")


class _Row(Certificate, kw_only=True):
    run_id: str
    revision: int
    replaced_by: int | None
    evidence: str
    reopened: bool = False


class _Listing(msgspec.Struct):
    certificates: list[_Row]
    unindexed: list[str]


def to_xlsx(listing: bytes, lang: str) -> bytes:
    """`listing` is a reply to `certificate-list`."""
    found, book = msgspec.json.decode(listing, type=_Listing), Workbook(write_only=True)
    sheet = book.create_sheet(_TITLE.text(lang))

    def cell(value: Any, font: Font | None = None) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value).translate({0xFFFE: "", 0xFFFF: ""}))
        text.data_type = "s"
        if value.startswith(("=", "+", "-", "@")) or value[:1].isdigit():
            text.quotePrefix = True  # so that it stays text when the cell is edited
        if font:
            text.font = font
        return text

    for number, width in enumerate(_COLUMNS.values(), 1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(_COLUMNS))}{len(found.certificates) + 1}"
    sheet.append([cell(each.text(lang), Font(bold=True)) for each in _COLUMNS])
    for row in found.certificates:
        sheet.append([cell(each or None) for each in _values(row, lang)])
    if found.unindexed:
        sheet.append([cell(_MISSED.text(lang).format(", ".join(found.unindexed)), Font(bold=True))])
    book.save(whole := io.BytesIO())
    return whole.getvalue()


def _values(row: _Row, lang: str) -> list[Any]:
    marks = {
        _ALTERED: row.evidence == "altered",
        _REOPENED: row.reopened,
        _REPLACED: row.replaced_by,
        _DRAFT: row.draft,
    }
    flaws = [words.text(lang).format(row.replaced_by) for words, holds in marks.items() if holds]
    reservations = flaws + [_DEVIATES.text(lang)] * row.deviates
    remarks = "; ".join(reservations + [_SIMULATED.text(lang)] * row.simulated)
    verdict = getattr(VERDICTS.get(row.verdict or ""), lang, row.verdict)
    if verdict and reservations:  # so that a filter on the verdict counts only those that stand without any
        verdict = f"{verdict} ({reservations[0]})"
    errors = "; ".join(f"{temperature:g}: {error:+.2f}" for temperature, error in row.errors)
    device = [row.number, row.date, row.customer, row.model, row.serial]
    return [
        *device,
        verdict,
        None if flaws else row.due,
        remarks,
        errors,
        "; ".join(row.standards),
        row.procedure,
        row.run_id,
        row.revision,
    ]
