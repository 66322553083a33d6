"""The page on a real broker and web process, with messages that no sound daemon could be made to send."""

import re

from playwright.sync_api import expect

from support.browser import PHONE
from support.waiting import wait_for

YEAR = 365 * 86_400
WRONG_CLOCK = f"{{ const now = Date.now; Date.now = () => now() - {3 * YEAR * 1000}; }}"
# `skip(s)` is s seconds in which nothing is heard.
SKIPPING = """{
  const now = performance.now.bind(performance);
  let skipped = 0;
  performance.now = () => now() + skipped;
  window.skip = (seconds) => (skipped += 1000 * seconds);
}"""
MARKUP = '<img src=x onerror="document.title=1"><b>' + "W" * 150


def test_a_pass_is_green_only_while_everything_vouches_for_it(mosquitto, web, stand_in, open_tab):
    bench = stand_in(skew=-YEAR)
    web.kill()
    bench.online()
    bench.passes()
    web.start()  # so that both are retained ones, of any age
    tab = open_tab(script=WRONG_CLOCK)
    tab.shows("stale", "Waiting to hear from the bench.")
    bench.online()
    tab.shows("pass")

    bench.passes(valid_for=1)
    tab.shows("stale", "The verdict has expired.")
    bench.passes()
    tab.shows("pass")
    bench.passes(time=bench.time(-7200), expires=bench.time(-3600))  # long on its way
    tab.shows("stale", "The verdict has expired.")
    bench.passes(expires=None)
    tab.shows("stale", "can't be read")

    bench.passes()
    bench.run += 1
    bench.online()
    tab.shows("stale", "since planckd restarted")
    bench.passes()
    tab.shows("pass")

    web.kill()
    tab.shows("stale", "No connection to the web server.")
    web.start()
    tab.shows("stale", "Waiting to hear from the bench.")
    bench.online()
    tab.shows("pass")
    mosquitto.kill()
    tab.shows("stale", "No connection to the broker.")
    expect(tab.page.locator('[data-state="pass"]')).to_have_count(0)
    mosquitto.start()
    tab.shows("stale", "Waiting to hear from the bench.")
    bench.say_again()
    tab.shows("pass")
    tab.forgive("Failed to load resource")


def test_silence_makes_a_pass_stale(stand_in, open_tab):
    bench = stand_in()
    tab = open_tab(script=SKIPPING)
    bench.online()
    bench.passes()
    tab.shows("pass")
    tab.page.evaluate("skip(14)")
    tab.shows("stale", "No connection to the web server.")
    bench.online()
    tab.shows("pass")
    tab.page.evaluate("import('./static/model.js').then(({ benches }) => benches.get('lab1').alive.heardAt -= 31)")
    tab.shows("stale", "The bench has gone silent.")


def test_text_stays_text_and_nonsense_breaks_nothing(stand_in, open_tab):
    sound, odd = stand_in(), stand_in("odd")
    tab = open_tab(PHONE)
    sound.online()
    odd.online()
    odd.say("source/main/verdict", verdict="pending", reason="new-code", message=MARKUP, expires=odd.time(3600))
    odd.say("instrument/ir/status", state="online", identity=MARKUP, error=MARKUP)
    odd.say("alert/new-kind/x", active=True, message=MARKUP)
    choices = [{"value": "yes", "text": MARKUP}, {"value": "no", "text": "No", "text_zh": "否"}]
    prompt = {"id": "1-7", "kind": "choice", "text": MARKUP, "choices": choices}
    odd.say("procedure", run_id="R1", state="waiting", title=MARKUP, step=1, steps=2, prompt=prompt)
    for part in (".reason", ".instruments", ".bench > .alerts", ".run h3", ".run .message", ".prompt"):
        expect(tab.page.locator(part).filter(has_text=MARKUP)).to_have_count(1)
    expect(tab.page.locator("main img, main b")).to_have_count(0)
    tab.look("markup")
    tab.press("No")
    answer = wait_for(lambda: [each for each in odd.commands if each["command"] == "answer"], what="the answer")[0]
    assert (answer["prompt"], answer["run_id"], answer["value"]) == ("1-7", "R1", "no")

    fields = """verdict reason message value limit samples window interval settling_left drift drift_limit setpoint
    points values faults identity error current hours lamps serial backlogs skipped influxdb journal mqtt prompt point
    step steps progress last_answer source title procedure active seconds_left safe"""
    topics = ["source/main/stability", "source/main/uniformity", "source/main/verdict", "source/main/procedure"]
    topics += ["instrument/ir/reading", "instrument/ir/status", "instrument/ir/lamp", "alert/drift/main"]
    for count, junk in enumerate([None, "constructor", -1e308, 0, [None, [], 1e308, -1e308], {"toString": 1}]):
        nonsense = dict.fromkeys(fields.split(), junk)
        odd.online(**nonsense)
        for topic in topics:
            odd.say(topic, **nonsense, state="waiting", expires=odd.time(3600))
        sound.online()
        sound.say("source/main/verdict", verdict="pending", message=f"Round {count}", expires=sound.time(3600))
        tab.shows("pending", f"Round {count}")
        tab.shows("stale", "can't be read", bench="odd")
    odd.say("status", state="online", sources=7, instruments=[None, {}])
    sound.passes()
    tab.shows("pass")


def test_settling_a_lamp_and_a_benchs_troubles_are_shown_in_chinese(web, stand_in, open_tab):
    web.kill()
    web.configure("read_only = true\n")
    web.start()
    tab = open_tab(locale="zh-CN")
    bench, other = stand_in(), stand_in("lab2")
    bench.online(clock="unsynchronised", backlogs={"mqtt": 1234, "influxdb": 5}, instruments=["ir", "supply"])
    settling = {"verdict": "pending", "reason": "settling", "message": "English", "expires": bench.time(3600)}
    bench.say("source/main/verdict", **settling)
    bench.say("source/main/stability", **settling, settling_left=1830, window=600, interval=60, setpoint=1000)
    bench.say("instrument/supply/lamp", state="ramping", current=12.5, target=21, serial="SL-21", hours=41.26)
    bench.say("alert/lamp-unreachable/supply", active=True, message="English")
    other.online(simulated=True)
    other.say("source/main/verdict", verdict="fail", reason="unstable", expires=other.time(3600))
    samples = [80, 80.02, None, 80.15, 80.07]
    failing = {"verdict": "fail", "value": 0.10004, "limit": 0.1, "expires": other.time(3600)}
    other.say("source/main/stability", **failing, samples=samples, window=600, interval=60)

    tab.shows("fail", "稳定度超出限值", bench="lab2")
    expect(tab.card(bench="lab2").locator(".stability strong")).to_have_text("0.10004 °C")
    tab.shows("pending", "辐射源正在稳定")
    left = tab.card().locator(".settling strong")
    expect(left).to_have_text(re.compile(r"30:[0-2]\d|29:\d\d"))  # it counts down by itself
    expect(tab.page.locator('[data-bench="lab1"] .chips .chip')).to_have_text(
        ["在线", "时钟未同步", "MQTT 积压 1234 条"]
    )
    expect(tab.page.locator(".lamp").filter(has_text="12.500 A → 21.000 A")).to_contain_text(
        "SL-21：累计点燃 41.3 小时"
    )
    expect(tab.page.locator(".bench > .alerts").first).to_contain_text("切勿关闭电源")
    assert "English" not in tab.page.locator("main").inner_text()
    expect(tab.card().locator(".mark:visible")).to_have_count(0)
    expect(tab.card(bench="lab2").locator(".mark:visible")).to_have_text(["模拟"])
    expect(tab.page.get_by_role("button", name=re.compile("启动程序|五点测量|重设基线"))).to_have_count(0)
    tab.look("two-benches")
    tab.press("English")
    bench.say("instrument/ir/reading", values={"temperature": 1000})
    tab.shows("pending", "1000.00 °C")
    tab.look("settling")
    bench.online(alerts=[])  # the broker still retains the alert
    expect(tab.page.locator(".alerts li")).to_have_count(0)


def test_a_trace_stays_small_for_months_and_keeps_its_extremes_and_gaps(open_tab):
    result = open_tab().page.evaluate("""async () => {
      const trace = new (await import("./static/trace.js")).Trace();
      const end = 60 * 86400;
      let most = 0;
      for (let time = 0; time <= end; time += time < end - 2 * 86400 ? 60 : 1) {
        const outage = time > end - 7200 && time < end - 3600;
        if (!outage) trace.add(time, time === end - 50000 ? 99 : 80, 90);
        most = Math.max(most, trace.rows.length);
      }
      const [times, means, , highs] = trace.columns(0);
      const gaps = means.filter((mean) => mean === null).length;
      return { most, gaps, high: Math.max(...highs), hours: Math.round((end - times[0]) / 3600) };
    }""")
    assert result.pop("most") < 3000
    assert result == {"gaps": 1, "high": 99, "hours": 24}


def test_a_run_without_a_source_asks_and_repeats_the_answer_in_chinese(stand_in, open_tab):
    tab, bench = open_tab(PHONE, locale="zh-CN"), stand_in()
    bench.online()
    choices = [{"value": "yes", "text_zh": "是"}, {"value": "no", "text_zh": "否"}]
    prompt = {"id": "p2", "kind": "choice", "text_zh": "外观是否合格？", "choices": choices}
    last = {"key": "optics", "value": "yes"}
    bench.say("procedure", run_id="20260101-001", source=None, state="waiting", prompt=prompt, last_answer=last)
    expect(tab.page.locator(".run")).to_contain_text("上次输入：是")
    tab.press("否")
    (answer,) = wait_for(lambda: [each for each in bench.commands if each["command"] == "answer"], what="an answer")
    assert (answer["run_id"], answer["prompt"], answer["value"]) == ("20260101-001", "p2", "no")


def test_a_draft_or_a_deviation_is_no_plain_pass_in_the_grid_or_the_ledger(stand_in, open_tab):
    tab, bench = open_tab(), stand_in()
    run, kinds = {"run_id": "20260101-001", "revision": 1}, [{}, {"draft": True}, {"deviates": True}]
    void = [{"verdict": None, "reopened": True}]
    bench.replies = {
        "procedure-grid": {"rows": [{"standing": "pass"} | kind for kind in kinds]},
        "certificate-formats": {"formats": {"html": ["en"]}},
        "certificate-list": {"certificates": [run | {"verdict": "pass"} | kind for kind in kinds + void]},
        "procedure-list": {"runs": [run | {"state": "done", "verdict": None, "evidence": "altered"}]},
    }
    bench.online()
    bench.say("procedure", **run, source=None, state="done", grid=True)
    marks = ["Draft: not to be issued", "Deviates from the method"]

    def shown(rows, states, words):
        expect(tab.page.locator(f"{rows} .mark")).to_have_text(words)
        assert [each.get_attribute("data-state") for each in tab.page.locator(f"{rows} .chip").all()] == states

    shown(".grid td.standing", ["pass", "alert", "alert"], marks)
    tab.look("grid-marks")
    tab.press("Ledger")
    shown("ul.certificates", ["pass", "alert", "alert", "stale"], marks)
    expect(tab.page.locator("ul.certificates").get_by_role("button", name="HTML")).to_have_count(3)
    tab.press("Close")
    tab.press("Runs")
    expect(tab.page.locator('.run-list .chip[data-state="fail"]')).to_have_text("The record is altered or missing")


def test_a_trend_that_is_behind_says_why_in_chinese(stand_in, open_tab):
    tab, bench = open_tab(locale="zh-CN"), stand_in()
    bench.replies["trend"] = {"behind": "the disk is full", "behind_zh": "磁盘已满"}
    bench.online()
    tab.card().locator('[data-word="trend"]').click()
    expect(tab.page.locator("dialog")).to_contain_text("磁盘已满")


def test_a_server_that_cant_make_a_pdf_offers_none(tmp_path, web, stand_in, open_tab):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['weasyprint'] = None\n")
    web.kill()
    web.environment = web.environment | {"PYTHONPATH": str(tmp_path)}
    web.start()
    tab, bench = open_tab(), stand_in()
    bench.online()
    bench.say("procedure", run_id="20260101-001", source=None, state="done")
    expect(tab.page.locator(".run div.actions button")).to_have_text(["Certificates", "Certificate (HTML)", "Record"])


def test_a_password_opens_the_page_its_stream_and_its_commands(web, stand_in, open_tab):
    (password := web.config_file.with_name("password")).write_text("口令 of the lab\n", encoding="utf-8")
    web.kill()
    web.configure(f'password_file = "{password}"\n')
    web.start()
    tab, bench = open_tab(http_credentials={"username": "", "password": "口令 of the lab"}), stand_in()
    bench.online()
    bench.passes()
    tab.shows("pass")
    tab.press("Rebaseline")
    tab.press("Rebaseline", "dialog")
    wait_for(lambda: any(each["command"] == "rebaseline" for each in bench.commands), what="the command")
