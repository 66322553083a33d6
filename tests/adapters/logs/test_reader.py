import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from planckd.adapters.logs.options import Options
from planckd.adapters.logs.reader import open_log
from planckd.adapters.logs.table import BLOCK
from planckd.core.errors import InputError
from planckd.core.readings import Fault

CLEAN = "time,temp\n2024-08-05 10:00:00,80.12\n2024-08-05 10:00:30,80.25\n2024-08-05 10:01:00,80.31\n"
EXPECTED = [(0, 80.12), (30, 80.25), (60, 80.31)]
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)


@pytest.fixture
def read(tmp_path):
    def read(content, column="temp", **options):
        path = tmp_path / "log.dat"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_log(path, Options(column, **options)) as log:
            entries = list(log.entries())
        return [(round(at - entries[0][1], 6), value) for _, at, value in entries]

    return read


def timed(cells, header="time"):
    return f"{header};temp\n" + "".join(f"{cell};80\n" for cell in cells)


def valued(cells, header="temp"):
    return f"time\t{header}\n" + "".join(f"{i}\t{cell}\n" for i, cell in enumerate(cells))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize("second", ["00.1", "00.2", "00.3", "00.4", "07.007"])
def test_a_repeated_time_with_a_fraction_is_no_step_back(read, second):
    cells = ["2024-08-05T10:59:00+08:00", *[f"2024-08-05T11:00:{second}+08:00"] * 2]
    assert read(timed(cells)) == [(0, 80), *[(round(60 + float(second), 6), 80)] * 2]


@pytest.mark.parametrize("line", range(BLOCK - 1, BLOCK + 4))
def test_what_one_row_means_for_the_next_holds_between_blocks(read, line):
    def log(*rows):
        return "time,temp,note\n" + "".join(f"{at},80.12,\n" for at in range(2, line)) + "".join(rows)

    assert read(log(f"{line},999.9,\n"))[-1][1] is Fault.OVER_RANGE
    assert read(log(f"{line},998.0,\n", f"{line + 1},999.9,\n"))[-1][1] == 999.9
    assert len(read(log(f"{line},8"))) == len(read(log(f'{line},"8'))) == len(read(log(f'{line},"\n8'))) == line - 2
    with pytest.raises(InputError, match=f"line {line}: time steps back by 1 s from line {line - 1};"):
        read(log(f"{line - 2},80.12,\n"))
    with pytest.raises(InputError, match=f"line {line}: there is a value but no time"):
        read(log(",80.12,\n", f"{line},80.12,\n"))
    with pytest.raises(InputError, match=f"line {line + 2}: time steps back by 1 s from line {line};"):
        read(log(f'{line},80.12,"two\nlines"\n', f"{line - 1},80.12,\n"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gb18030"])
def test_chinese_in_each_encoding(read, encoding):
    text = "黑体记录\n\n序号,日期,时间,温度（℃）\n"
    text += "1,2024年8月5日,上午11:59:30,８０．１２\n2,2024年8月5日,下午12:00:00,80.25\n"
    assert read(text.encode(encoding), "温度") == EXPECTED[:2]


@pytest.mark.parametrize(("name", "encoding"), [("°F", "cp1252"), ("°F", "gb18030"), ("℉", "gb18030"), ("°F", "utf-8")])
def test_a_degree_sign_survives(read, name, encoding):
    assert read(valued([212, 32], f"Temp ({name})").encode(encoding)) == [(0, 100), (1, 0)]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n"),
        CLEAN.rstrip(),
        "Channel,temp\nStarted,2024-08-05 09:00:00\nRate,30\n\n" + CLEAN,
        " TIME ,Ｔｅｍｐ \n,°C\n" + BODY,
        "# time,temp\n" + BODY,
        HEADER + ROWS[0] + "\n,\n" + HEADER + "paused\n" + ROWS[1] + ROWS[2],
        CLEAN + "Average,80.2\n,240.68\nEnd of log\n",
        CLEAN + "2024-08-05 10:0",
        CLEAN + "2024-08-05 10:01:30,8",
        CLEAN + "\0\0\0\0",
        HEADER + "".join(reversed(ROWS)),
        'time,"temp\n(°C)"\n' + BODY,
        'time,temp\n0,"80,12"\n30,"80,25"\n60,"80,31"\n',
        "no,time,temp\n1,0,80.12\n2,30,80.25\n3,60,80.31\nTotal,90,240.68\n",
        "T,t,temp\n5,0,80.12\n5,30,80.25\n5,60,80.31\n",
    ],
)
def test_a_file_as_people_save_it(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", ["2024-08-05T23:59:30Z", "2024-08-06T08:00:00+08:00", "2024-08-05T19:00:30.000-0500"]),
        ("time", ["2024-10-27T02:59:30+02:00", "2024-10-27T02:00:00+01:00", "2024-10-27T02:00:30+01:00"]),
        ("time", ["8/5/2024 11:59:30 AM", "8/5/2024 12:00:00 PM", "8/5/2024 12:00:30 PM"]),
        ("time", ["8/12/2024 11:59:30 PM", "8/13/2024 12:00:00 AM", "8/13/2024 12:00:30 AM"]),
        ("time", ["05.08.2024 23:59:30,5", "06.08.2024 00:00:00,5", "06.08.2024 00:00:30,5"]),
        ("time", ["31-Aug-24 23:59:30", "01-Sep-24 00:00:00", "01-Sep-24 00:00:30"]),
        ("time", ["Aug 5, 2024 23:59:30", "August 6th, 2024 0:00", "Tue Aug  6 00:00:30 2024"]),
        ("time", ["2024/8/5 下午11:59:30", "2024年8月6日 0时0分0秒", "２０２４－０８－０６ ００：００：３０"]),
        ("time", ["20240805235930", "20240806000000", "20240806000030"]),
        ("time", ["23:59:30", "00:00:00", "00:00:30"]),
        ("time", ["13/08/24 23:59:30", "14/08/24", "14/08/24 00:00:30"]),
        ("time", ["23:59:30", "24:00:00", "24:00:30"]),
        ("time", ["235930", "000000", "000030"]),
        ("time", ["00:30.0", "01:00.0", "01:30.0"]),
        ("time (mm:ss)", ["00:30", "01:00", "01:30"]),
        ("time", ["45509.5", "45509.5003472222", "45509.5006944444"]),
        ("time", ["1722852000", "1722852030", "1722852060"]),
        ("timestamp", ["1722852000000", "1722852030000", "1722852060000"]),
        ("Elapsed", ["40000", "40030", "40060"]),
        ("Time (min)", ["0", "0,5", "1"]),
        ("时间/毫秒", ["0", "30000", "60000"]),
    ],
)
def test_spellings_of_time(read, header, cells):
    assert [at for at, _ in read(timed(cells, header))] == [0, 30, 60]


def test_day_and_month_matter_only_when_the_date_changes(read):
    assert read(timed(["05/08/2024 10:00", "05/08/2024 10:01"]))[-1][0] == 60
    midnight = ["05/08/2024 23:59", "06/08/2024 00:00"]
    with pytest.raises(InputError, match=r"line 3.*ambiguous.*--date-order dmy or mdy"):
        read(timed(midnight))
    assert read(timed(midnight), date_order="dmy")[-1][0] == 60
    assert read(timed(midnight), date_order="mdy")[-1][0] == 60 + 30 * 86400
    assert read(timed([*midnight, *["06/08/2024 00:01"] * 600, "13/08/2024 00:00"]))[1][0] == 60


def test_newest_first_over_many_blocks_and_midnight(read):
    cells = [f"{s // 3600 % 24}:{s // 60 % 60:02}:{s % 60:02}" for s in range(100_000, 75_000, -1)]
    assert [at for at, _ in read(timed(cells))] == list(range(25_000))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("ERROR", Fault.INSTRUMENT_ERROR),
        ("", Fault.TIMEOUT),
        ("NaN", Fault.GARBLED),
        ("8_0", Fault.GARBLED),
        ("about 80", Fault.GARBLED),
        ("80.1.2", Fault.GARBLED),
        ("inf", Fault.OVER_RANGE),
        ("OVERFLOW", Fault.OVER_RANGE),
        ("+9.9E37", Fault.OVER_RANGE),
        ("Underflow", Fault.UNDER_RANGE),
        ("-9999", Fault.UNDER_RANGE),
        ("OPEN", Fault.SENSOR_BREAK),
        ("−5.5 ℃", -5.5),
        ("212°F", 100),
        ("80,5", 80.5),
        ("1,080.5", 1080.5),
        ("1,080.375", 1080.375),
        ("1.080,375", 1080.375),
        ("1 080,375", 1080.375),
        ("1,080", 1080),
        ("1.080", 1.08),
    ],
)
def test_a_cell_is_a_number_or_a_fault(read, cell, value):
    assert read(valued(["80.1", "80.1", cell, "80.1"]))[2] == (2, value)


def test_the_ends_of_the_range_are_faults(read):
    assert [v for _, v in read(valued([0, 1, 100]), range=(0, 100))] == [Fault.UNDER_RANGE, 1, Fault.OVER_RANGE]


def test_a_row_that_lost_a_cell_is_a_fault(read):
    assert read("time,a,temp,b\n0,1,80,3\n1,80,3\n2,1,80,3\n")[1] == (1, Fault.GARBLED)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (valued([373.15], "temp [K]"), {}),
        (valued([212]), {"unit": "F"}),
        ("time,temp\ns,°F\n0,212\n", {}),
        ("Unit: Fahrenheit\ntime,temp\n0,212\n", {}),
        ("time,temp,unit\n0,212,F\n", {}),
        (valued([100], "temp (Type K)"), {}),
    ],
)
def test_units(read, text, options):
    assert read(text, **options) == [(0, 100)]


def test_a_sensors_letter_is_no_unit(read):
    assert read("time,Temp E,Temp F\n0,1,212\n", "Temp F") == [(0, 212)]
    assert read("time,Temp C,Temp F\n0,100,212\n", "Temp F") == [(0, 100)]


def test_a_column_by_position_needs_no_header(read):
    assert read(BODY, "#2") == read(CLEAN, "#2") == EXPECTED


def test_an_export(read):
    text = (
        "time,instrument,channel,value,fault\n"
        "2024-08-05T10:00:00.000Z,bb,temperature,79,\n"
        "2024-08-05T10:00:00.500Z,kt19,temperature,80.12,\n"
        "2024-08-05T10:00:01.500Z,kt19,temperature,,sensor-break\n"
    )
    assert read(text, "kt19.temperature") == [(0, 80.12), (1, Fault.SENSOR_BREAK)]
    with pytest.raises(InputError, match=r'did you mean "kt19\.temperature"'):
        read(text, "kt19")


@pytest.mark.parametrize(
    "spell",
    [
        lambda at: [at],
        lambda at: [at.date(), at.time()],
        lambda at: [at - datetime.combine(date(2024, 8, 5), time())],
        lambda at: [at.strftime("%Y/%m/%d %H:%M:%S")],
    ],
)
def test_a_workbook(read, spell):
    start = datetime.combine(date(2024, 8, 5), time(23, 59, 30))
    rows = [[*spell(start + timedelta(seconds=at)), value] for at, value in EXPECTED]
    header = ["Date", "Time", "Temp"][-len(rows[0]) :]
    assert read(workbook(notes=[["Bench 1"]], data=[["Title"], [], header, *rows])) == EXPECTED


def test_two_sheets_need_a_choice(read):
    book = workbook(a=[["time", "temp"], [0, 1]], b=[["time", "temp"], [0, 2]])
    with pytest.raises(InputError, match="--sheet"):
        read(book)
    assert read(book, sheet="B") == [(0, 2)]


def test_a_zip_bomb_is_refused_unopened(read, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", " " * (20 << 20))
    with pytest.raises(InputError, match="unpacks to 20 MiB"):
        read(path.read_bytes())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (CLEAN.replace("temp", "tmp"), 'did you mean "tmp"'),
        ("time,temp,temp\n0,1,2\n", "several columns"),
        ("no,temp\n1,80\n2,80\n", "--time-column"),
        (CLEAN + ROWS[0], "line 5: time steps back by 60 s from line 4"),
        (timed(["12:59:58", "12:59:59", "12:59:59.5", "1:00:00"]), "line 5: time steps back"),
        (CLEAN + "2024-13-45 10:02:00,80\n", "line 5: can't read"),
        (HEADER + "2024-13-45 10:02:00,80\n" + BODY, "line 2: can't read"),
        (HEADER + ROWS[0] + ",80\n" + ROWS[1], "line 3: there is a value but no time"),
        (CLEAN + "time,temp (°F)\n", "line 5: a new header"),
        (CLEAN + "temp,time\n", "line 5: a new header"),
        (CLEAN + "2024-08-05 10:02:00Z,80\n", "line 5: the time zone changes"),
        (CLEAN.replace(".", ","), "line 2: there are 3 cells under 2 names"),
        (CLEAN.replace("80.12", '"80.12'), "line 2 opens a quotation"),
        (valued(["1,080", "1,081"]), "--decimal"),
        (valued([25], "temp (K)"), "--unit"),
        (timed(["00:00", "00:01"]), "--time-unit"),
        (timed([0, 1000, 2000]), "--time-unit"),
        pytest.param("x" * 100_000, "line 1 is longer", id="long"),
        pytest.param("1," * 5000, "more than 4096 columns", id="wide"),
        pytest.param(bytes(range(256)), "log.dat: ", id="binary"),
        (b"PK\x03\x04broken", "damaged workbook"),
        (b"\xd0\xcf\x11\xe0", r"old \.xls"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
