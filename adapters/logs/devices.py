"""A list of devices, as people paste it from a spreadsheet or save it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from planckd.adapters.files.documents import read_text, under
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.table import Row
from planckd.adapters.logs.words import clean, fold, quote
from planckd.core.errors import InputError
from planckd.core.words import Words, at_line

MAX_DEVICES = 50
MAX_ROWS = 1000  # with the empty ones
MAX_CELL = 100  # characters
UNHEADED = ("serial", "model", "customer", "contact")
#: Each key's headings, folded. Where a list has two of them, the earlier here counts.
_HEADINGS = {
    "serial": "出厂编号 出厂号 序列号 serial serialnumber serialno sn 仪器编号 器具编号 设备编号 样品编号 编号 机号",
    "model": "model modelno modelnumber 型号 型号规格 规格型号 仪器型号 type 规格",
    "customer": "customer customername client owner 委托单位 送检单位 委托方 客户 客户名称 使用单位 单位名称 单位",
    "contact": "contact address 联络信息 联系方式 客户地址 单位地址 地址 联系电话 电话 phone",
    "manufacturer": "manufacturer maker make brand 制造单位 制造厂 制造商 生产厂家 生产厂商 厂家 品牌",
    "name": "器具名称 仪器名称 设备名称 样品名称 名称 instrument description",
    "received": "received datereceived 接收日期 收样日期 送检日期",
    "appearance": "appearance 外观 外观检查",
    "resolution": "resolution 分辨力 分辨率",  # not for people
    "emissivity_setting": "emissivitysetting emissivity 发射率设定值 发射率",
    "mpe": "mpe tolerance 最大允许误差 允许误差 允差",
    "repeatability": "repeatability 重复性",
}
_NUMBERS = ("resolution", "emissivity_setting", "mpe", "repeatability")
_DITTO = ("同上", "〃", "ditto")
_TOTAL = re.compile(r"(total|count)\b|合计|总计|共计?\s*\d", re.IGNORECASE)
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u200b-\u200f\u202a-\u202e\u2066-\u2069\ufeff]")


class Listed(NamedTuple):
    devices: list[dict[str, str | float]]  # each with the keys that it gives
    ignored: list[str]  # the headings of the columns that mean nothing here


def text_of(path: Path, sheet: str | None = None) -> str:
    """A file's list, as it would be pasted."""
    from planckd.adapters.logs.workbook import Workbook, is_workbook

    try:
        with path.open("rb") as file:
            if is_workbook(file):
                text, rows = io.StringIO(), Workbook(file, Options(sheet=sheet)).rows()
                # Formatting can leave any number of empty rows and cells behind.
                csv.writer(text, "excel-tab").writerows(
                    [*map(_tidy, cells)] for _, cells in islice(rows, 100 * MAX_ROWS)
                )
                return re.sub(r"\t*\r\n", "\n", text.getvalue()).rstrip() + "\t"
    except OSError:
        pass  # `read_text` says why
    except InputError as error:
        raise InputError(under(path, error)) from None
    return read_text(path)


def parse(text: str) -> Listed:
    rows = [(line, cells) for line, cells in _rows(text) if any(cells)]
    header = next((index for index, (_, cells) in enumerate(rows) if _is_header(cells)), None)
    if header is None:
        columns, ignored = _unheaded(rows), []
    else:
        (line, names), rows = rows[header], rows[header + 1 :]
        columns, rows = _columns(names), [row for row in rows if row[1] != names]
        if "serial" not in columns:
            raise InputError(at_line(line, Words('no column is headed "serial"', "没有标题为“出厂编号”的列")))
        ignored = [name for index, name in enumerate(names) if name and index not in columns.values()]
    devices: list[dict[str, str | float]] = []
    lines: dict[tuple[str, str], int] = {}
    for line, cells in rows:
        given = {key: cells[index] for key, index in columns.items() if index < len(cells) and cells[index]}
        if not given or (_TOTAL.match(next(filter(None, cells))) and "customer" not in given):
            continue
        try:
            device = _device(given, devices[-1] if devices else {})
            identity = fold(str(device["serial"])), fold(str(device.get("model", "")))
            if (first := lines.setdefault(identity, line)) != line:
                serial = quote(str(device["serial"]))
                raise InputError(Words(f"{serial} is already in line {first}", f"{serial} 已在第 {first} 行出现"))
        except InputError as error:
            raise InputError(at_line(line, error)) from None
        devices.append(device)
    if not 0 < (count := len(devices)) <= MAX_DEVICES:
        en = f"the list has {count} devices, where a run takes 1 to {MAX_DEVICES}"
        raise InputError(Words(en, f"清单中有 {count} 台器具，而一次运行须为 1 至 {MAX_DEVICES} 台"))
    return Listed(devices, ignored)


def _tidy(cell: str) -> str:
    """Excel writes ="0017" or '0017 to keep the zeros."""
    cell = _INVISIBLE.sub("", " ".join(cell.split())).strip()
    return re.sub(r"""^="(.*)"$|^'(\d+)$""", lambda found: found[1] or found[2] or "", cell)


def _rows(text: str) -> Iterator[Row]:
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff").replace("\0", ""))
    text = re.sub(r'(?i)^"?sep=."?$', "", text, count=1, flags=re.MULTILINE)
    if len(lines := text.rstrip().split("\n")) > MAX_ROWS:
        raise InputError(Words(f"the list has over {MAX_ROWS} lines", f"清单超过 {MAX_ROWS} 行"))
    separator = "\t" if "\t" in text else max(",;，；", key=lambda mark: sum(mark in each for each in lines))
    if separator not in text:  # typed, with spaces to line the columns up
        text, separator = re.sub(r"(?<=\S)( {2,}|\u3000+)", "\t", text), "\t"
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True), 1
    try:
        for cells in reader:
            yield line, [_tidy(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        en = "a cell begins with a quotation mark (\") and doesn't end with one"
        raise InputError(at_line(line, Words(en, '有单元格以引号（"）开头，却未以引号结束'))) from None


def _columns(names: list[str]) -> dict[str, int]:
    """A heading may have a unit, or be in both languages."""
    parts = []
    for name in names:
        bare = re.sub(r"\(.*?\)|/?°c|[\W_]", "", fold(name))
        parts.append(
            {bare, *re.split(r"(?<=[a-z])(?=[^a-z])|(?<=[^a-z])(?=[a-z])", bare)}
            if not re.search(r"\d", bare)
            else set()
        )
    found = {}
    for key, headings in _HEADINGS.items():
        if places := [index for heading in headings.split() for index, own in enumerate(parts) if heading in own]:
            found[key] = places[0]
    return found


def _is_header(cells: list[str]) -> bool:
    columns = _columns(cells)
    return "serial" in columns or len(columns) > 1


def _unheaded(rows: list[Row]) -> dict[str, int]:
    used = sorted({index for _, cells in rows for index, cell in enumerate(cells) if cell})
    numbered = len(used) > 1 and [cells[used[0] :][:1] for _, cells in rows] == [[str(n + 1)] for n in range(len(rows))]
    if numbered or len(used) > len(UNHEADED):
        raise InputError(
            Words(
                "it is unclear what each column holds; copy their headings too, such as serial, model and customer",
                "无法确定各列的内容；请连同标题行一起复制，如“出厂编号”“型号”“委托单位”",
            )
        )
    return {key: used[0] + offset for offset, key in enumerate(UNHEADED)} if used else {}


def _device(given: dict[str, str], above: dict[str, str | float]) -> dict[str, str | float]:
    if "serial" not in given:
        raise InputError(Words("has no serial number", "缺少出厂编号"))
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+|#+|#[A-Z/0]+[!?]?", serial := clean(given["serial"]), re.IGNORECASE):
        en = f"the spreadsheet made {quote(serial)} of the serial; format its column as text, and type it again"
        raise InputError(Words(en, f"出厂编号被电子表格改成了 {quote(serial)}；请将该列设为文本格式后重新输入"))
    device: dict[str, str | float] = {}
    for key, cell in (given | {"serial": serial}).items():
        if len(cell) > MAX_CELL:
            raise InputError(Words(f"{key} is over {MAX_CELL} characters long", f"{key} 超过 {MAX_CELL} 个字符"))
        if cell.lower() in _DITTO:
            if key not in above:
                raise InputError(Words(f"{key} has nothing above it to repeat", f"{key} 的上一行没有可沿用的内容"))
            device[key] = above[key]
        else:
            device[key] = _number(key, cell) if key in _NUMBERS else cell.removesuffix(" 00:00:00")
    return device


def _number(key: str, cell: str) -> float:
    if not (found := re.fullmatch(r"(?:±|\+/?-)?\s*(\d*[.,]?\d+)\s*(?:°\s*C|K)?", clean(cell))):
        raise InputError(Words(f"{key}: {quote(cell)} is not one number", f"{key}：{quote(cell)} 不是单个数值"))
    return float(found[1].replace(",", "."))
