"""Issuing and finding certificates, from a real daemon that has records from two years."""

import io
import os
import zipfile

import openpyxl
import pytest
from playwright.sync_api import expect

from support.browser import DESKTOP, PHONE
from support.daemon import Daemon
from support.noisy_bench import ROOM, WHOLE, NoisyBench
from support.records import pdf_environment

PASTED = "=<b>../钢</b>"
PLAN = WHOLE.replace("华东钢铁", PASTED).replace("[50]", "[50, 60]")


@pytest.fixture
def records(tmp_path, mosquitto):
    """Two runs, of which the newer was corrected."""
    with pytest.MonkeyPatch.context() as patch:
        with patch.context() as past:
            past.setattr("support.stepped.EPOCH", 1_589_976_000)  # 2020-05-20
            bench = NoisyBench(tmp_path, patch)
            bench.run('number = "OLD"\n' + PLAN, set=ROOM)
            bench.crash()
        bench.boot()
        bench.step()
        record = bench.run('number = "NEW"\n' + PLAN, set=ROOM)
        assert bench.command("procedure-correct", value="60 60 60", reason="typo")["ok"]
        bench.until(state="done", revision=2)
        bench.step()
        bench.crash()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in pdf_environment().items():
            patch.setenv(name, value)
        tables = '[instruments.ir]\ndriver = "heitronics"\nport = "/dev/null"\nperiod = "1min"\n'
        with Daemon(tmp_path, mosquitto.url, tables):
            yield record.parent


def downloaded(tab, button):
    with tab.page.expect_download() as download:
        button.click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def named(within, name):
    return within.get_by_role("button", name=name, exact=True)


def test_a_certificate_is_found_issued_once_and_shown_with_what_it_rests_on(records, web, open_tab):
    tab = open_tab()
    tab.press("Ledger")
    top = tab.page.locator("dialog").last
    rows = top.locator(".certificates li")
    expect(rows.locator("h3")).to_have_text(["NEW-1-R2", "NEW-2-R2", "NEW-1", "NEW-2", "OLD-1", "OLD-2"])
    expect(rows.nth(2)).to_contain_text("Replaced by revision 2")
    tab.look("ledger-en")
    top.get_by_role("textbox", name="Search").fill("</b>")
    tab.page.keyboard.press("Enter")
    expect(rows.locator(".about p:first-child")).to_have_text([f"P-1 · Fixed · {PASTED}"] * 3)
    _, content = downloaded(tab, named(top, "Export to Excel"))
    sheet = openpyxl.load_workbook(io.BytesIO(content)).active
    assert [(row[0].value, row[2].value, row[2].data_type) for row in sheet.iter_rows(min_row=2)] == [
        (number, PASTED, "s") for number in ("NEW-1-R2", "NEW-1", "OLD-1")
    ]

    named(rows.first, "History").click()
    expect(top.locator("td:first-child")).to_have_text(["2026-06-01", "2020-05-20"])
    expect(top.locator("canvas")).to_be_visible()
    tab.look("errors-en")
    named(top, "Close").click()

    named(rows.first, "Run").click()
    expect(top.locator(".verification")).to_contain_text("Verified")
    expect(top.locator("canvas")).to_be_visible()
    name, pdf = downloaded(tab, named(rows.last, "PDF"))
    issued = records / "20260601-001.issued"
    assert (name, pdf[:4]) == ("NEW-2-R2_H-1_en.pdf", b"%PDF")
    assert pdf == (issued / "r2-certificate-2-en.pdf").read_bytes()
    _, content = downloaded(tab, named(top, "All as a zip (HTML)"))
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert archive.namelist() == ["NEW-1-R2_P-1_en.html", "NEW-2-R2_H-1_en.html"]
    assert archive.read(archive.namelist()[0]) == (issued / "r2-certificate-1-en.html").read_bytes()
    tab.look("finished-en")
    named(top, "Revision 1").click()
    name, _ = downloaded(tab, named(top, "Raw-record sheet (HTML)"))
    assert name == "REPLACED_已作废_NEW-1_P-1_all_raw_en.html"

    route = "/api/benches/lab1/runs/20260601-001/issued/certificate-2.pdf?lang=en"
    answer = web.request(route)
    assert (answer.body, answer.headers["Content-Security-Policy"][:7]) == (pdf, "sandbox")
    for path in (route, "/api/benches/lab1/ledger.xlsx"):
        assert web.request(path, headers={"Host": "other.test"}).status == 421
        assert web.request(path, headers={"Sec-Fetch-Site": "cross-site"}).status == 403
    (issued / "r2-certificate-2-en.pdf").write_bytes(pdf + b"\n")
    assert (web.request(route).status, "已被改动" in web.request(route).json["error_zh"]) == (422, True)

    words = {"zh": ("台账", "历年误差", "关闭", "运行详情", "未通过核验（1 处）")}
    words["en"] = ("Ledger", "History", "Close", "Run", "It fails verification (1)")
    others = [("zh", "phone", PHONE), ("en", "phone", PHONE), ("zh", "desktop", DESKTOP)]
    for lang, screen, size in others if os.environ.get("SCREENSHOTS") else others[:1]:
        ledger, history, close, run, failed = words[lang]
        other = open_tab(size, locale=lang)
        other.press(ledger)
        top = other.page.locator("dialog").last
        expect(top.locator(".certificates li")).to_have_count(6)
        other.look(f"ledger-{lang}-{screen}")
        top.locator("select").last.select_option("overdue")  # the old ones have been followed by new ones
        expect(top.locator(".outcome-note").last).not_to_contain_text("…")
        expect(top.locator(".failed")).to_have_count(0)
        expect(top.locator(".certificates li", has_text="OLD")).to_have_count(0)
        top.locator("select").last.select_option("all")
        named(top, history).first.click()
        expect(top.locator("canvas")).to_be_visible()
        other.look(f"errors-{lang}-{screen}")
        named(top, close).click()
        named(top, run).first.click()
        expect(top.locator(".verification")).to_contain_text(failed)
        expect(top.locator("canvas")).to_be_visible()
        other.look(f"finished-{lang}-{screen}")
