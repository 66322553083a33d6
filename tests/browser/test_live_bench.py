"""The page against the real daemon, broker and web process."""

import re
import signal
import tomllib

from playwright.sync_api import expect

from support.browser import PHONE
from support.daemon import time_ns
from support.records import page_texts, visible
from support.waiting import wait_for

TRACES = """async () => {
  const { readings, drift } = (await import("./static/model.js")).benches.get("lab1").tracesOf("main");
  return [readings, drift].map(({ rows }) => rows.filter((row) => row.mean !== null).map((row) => row.time));
}"""
PLAN = """# 红外测温仪
version = 1
procedure = "thermometer-verification"
lab.name = "计量室"
source = "main"
setpoints = [80]
spacing = "50ms"
environment.temperature = 20
certificate = { number = "C-1", due = 2099-01-01, table = [[30, 0.0, 0.3], [120, 0.0, 0.4]] }
certificate_emissivity = 0.95

[[thermometers]]
model = "Hand-held"
serial = "TO-BE-TYPED"
resolution = 0.1
emissivity_setting = 0.95
repeatability = 0.1
mpe = 2
"""
BRIEF = '{ window = "1s", interval = "500ms", settle = "300ms" }'


def test_a_source_passes_then_drifts_then_goes_stale(start_lab, open_tab):
    lab = start_lab('{ window = "3s", interval = "300ms", settle = "500ms" }')
    wall = open_tab(color_scheme="dark")
    wall.shows("pending", "Uniformity has not been measured")
    wall.press("Five points")
    wall.press("Start", "dialog")
    for position in ("center", "top", "bottom", "left", "right", "center"):
        expect(wall.page.locator(".run .message")).to_have_text(f"Aim the pyrometer at the {position} and confirm.")
        lab.pyrometer.aim(position)
        wall.press("Confirm")
    wall.shows("pass", "Stability and uniformity both pass.")
    card = wall.card()
    expect(card.locator(".stability")).to_contain_text("11 of 11 samples")
    points = lab.listener.wait("source/main/uniformity", verdict="pass")["points"]
    expect(card.locator(".five-points")).to_contain_text(f"Top+{points['top'] - points['center']:.3f}")
    expect(card.locator(".mark:visible")).to_have_text(["Simulated", "Shortened: 3 s window"])
    expect(card.locator(".alerts li")).to_have_count(0)
    wall.look("pass")

    lab.source.drift(0.16, over=2)
    expect(card.locator(".alerts")).to_contain_text("main has drifted")
    wall.shows("alert", "with a caution: drift")
    wall.look("drift")

    # A tab opened now has what came before it, and is in its browser's language.
    baseline = time_ns(lab.listener.wait("source/main/stability", verdict="pass")) / 1e9
    phone = open_tab(PHONE, locale="zh-CN")
    expect(phone.card().locator(".alerts")).to_contain_text("main 漂移超限")
    wait_for(lambda: all(times and times[0] < baseline + 1 for times in phone.page.evaluate(TRACES)), what="history")
    phone.look("phone")
    phone.press("重设基线")
    phone.press("重设基线", "dialog")
    expect(card.locator(".alerts li").filter(has_text="drifted")).to_have_count(0)

    wall.shows("pass")
    lab.daemon.process.send_signal(signal.SIGSTOP)  # still online to the broker
    wall.shows("stale", "The verdict has expired.")
    lab.pyrometer.condition = "over-range"
    lab.daemon.process.send_signal(signal.SIGCONT)
    phone.shows("pending", "超上限")
    expect(wall.page.locator('[data-instrument="kt19"] .chip')).to_have_text("Over range")
    lab.daemon.kill()
    wall.shows("stale", "The bench is offline.")
    phone.shows("stale", "检定台已离线")
    expect(wall.page.locator('[data-state="pass"]')).to_have_count(0)
    expect(card.get_by_role("button", name="Setpoint")).to_be_disabled()
    wall.look("stale")


def test_a_procedure_is_worked_from_a_phone(tmp_path, start_lab, open_tab):
    lab = start_lab(BRIEF)
    plans = tmp_path / "plans"
    plans.mkdir()
    (plans / "hand-held.toml").write_text(PLAN, encoding="utf-8")
    tab = open_tab(PHONE)
    page, serial = tab.page, "<b>A17</b>"
    tab.press("Start a procedure")
    expect(page.locator("dialog")).to_contain_text("Verification of infrared thermometers · main")
    page.get_by_role("textbox", name="Thermometers").fill(serial)
    page.get_by_label("Your name").fill("Bench 2")
    tab.look("start")
    tab.press("Start", "dialog")

    boxes = page.locator(".prompt input")
    expect(boxes).to_have_count(3)
    expect(boxes.first).to_have_attribute("inputmode", "decimal")
    boxes.first.fill("5")
    tab.press("Change the sign")
    expect(boxes.first).to_have_value("-5")
    for box, value in zip(boxes.all(), ["80.4", "８０．５", "warm"], strict=True):
        box.fill(value)
    tab.press("Send")
    expect(page.locator(".work .failed")).to_contain_text("warm")
    boxes.last.fill("85,6")
    since = lab.listener.mark()
    wait_for(lambda: len(lab.listener.all("source/main/verdict", since)) > 1, what="live updates")
    tab.press("中文")
    expect(page.locator(".prompt button.primary")).to_have_text("提交")
    assert [box.input_value() for box in boxes.all()] == ["80.4", "８０．５", "85,6"]
    tab.look("prompt")
    tab.press("提交")
    expect(page.locator(".run")).to_contain_text("读数极差为 5.2 °C")
    tab.press("是，确认无误")
    expect(page.locator(".run header .chip")).to_have_text("已完成 · 不合格")

    page.locator('.grid td button[data-verdict="fail"]').tap()  # the finished grid follows the run's end
    page.locator("dialog").get_by_label("读数 3").fill("80.6")
    page.get_by_label("原因").fill("看错")
    tab.look("correct")
    tab.press("更正", "dialog")
    expect(page.locator(".run header .chip")).to_have_text("已完成 · 合格")
    tab.look("done")
    assert serial in " ".join(page_texts(download(tab, "证书（PDF）", ".run")))

    page.reload()  # the language is remembered
    tab.press("运行记录")
    assert serial in visible(download(tab, "证书（HTML）", "dialog").read_text(encoding="utf-8"))
    record = tomllib.loads(download(tab, "原始记录", "dialog").read_text(encoding="utf-8"))
    answers = [(each["value"], each["operator"]) for each in record["run"]["answers"]]
    assert answers == [([80.4, 80.5, 85.6], "Bench 2"), ([80.4, 80.5, 80.6], "Bench 2")]
    tab.look("runs")


def test_an_uploaded_plan_is_aborted_and_resumed_and_a_setpoint_set(start_lab, open_tab):
    lab = start_lab(BRIEF)
    tab = open_tab(PHONE)
    page = tab.page
    expect(page.locator('[data-instrument="kt19"] .values')).to_have_text(re.compile(r"temperature\s\d+\.\d\d\s°C"))
    tab.press("Setpoint")
    for typed, told in [("1,200", "Type one temperature"), ("500", "Not done"), ("８１,５", "now holds 81.5 °C")]:
        page.locator("dialog input").fill(typed)
        tab.press("Set", "dialog")
        expect(page.locator("dialog .outcome-note")).to_contain_text(told)
    tab.press("Close")
    expect(tab.card().locator(".reading")).to_contain_text("Setpoint 81.5 °C")

    tab.press("Start a procedure")
    expect(page.locator("dialog .outcome-note")).to_be_hidden()
    expect(page.locator("dialog select")).to_have_value("thermometer-verification@main")  # none is stored
    page.locator("dialog select").select_option("")
    file = {"name": "plan.toml", "mimeType": "text/plain", "buffer": PLAN.encode("gb18030")}
    page.get_by_label("Plan file").set_input_files(file)
    tab.press("Start", "dialog")
    expect(page.locator("dialog .failed")).to_contain_text("only a placeholder")
    page.get_by_role("textbox", name="Thermometers").fill("A17\nA18\nA19")
    tab.press("Start", "dialog")
    expect(page.locator(".run header .chip")).to_have_text("Needs you")
    assert "计量室" in lab.listener.command("procedure-show")["plan"]

    tab.press("Skip")
    page.get_by_label("Reason").fill("Flat battery")
    page.get_by_label("Your name").fill("Bench 2")
    tab.press("Confirm", "dialog")
    expect(page.locator(".headline")).to_contain_text("A18")
    page.locator(".grid tbody th button").last.tap()
    page.get_by_label("Withdraw").check()
    page.get_by_label("Reason").fill("Wanted back")
    tab.press("Confirm", "dialog")
    expect(page.locator(".grid tbody tr")).to_contain_text(["skipped", "now", "withdrawn"])
    tab.look("skipped")

    tab.press("Abort")
    tab.press("Cancel")
    assert lab.listener.command("procedure-show")["state"] == "running"
    tab.press("Abort")
    tab.press("Abort the run")
    expect(page.locator(".run header .chip")).to_have_text("Stopped · by an operator")
    tab.press("Resume")
    tab.press("Resume", "dialog")
    expect(page.locator(".run header .chip")).to_have_text("Needs you")


def download(tab, name, within):
    with tab.page.expect_download() as started:
        tab.press(name, within)
    assert re.search(r"\d{8}-001", started.value.suggested_filename)
    return started.value.path()
