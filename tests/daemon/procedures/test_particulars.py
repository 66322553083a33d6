"""Who, where and when: the lab's file, the room, operators, numbers and the search."""

import datetime

import pytest

from planckd.adapters.files import lab
from planckd.adapters.files.documents import load_toml
from planckd.adapters.reports.evaluation import evaluate_file
from planckd.core.errors import InputError
from planckd.daemon.procedures import plans
from support.evidence import differences
from support.noisy_bench import SURVEY, VERIFICATION, NoisyBench
from support.records import ROOT

pytestmark = pytest.mark.slow

LAB = """
[lab]
name = "计量室"
approver = "批准人"
numbers = "JL{year}-{count:04}"
last_number = "jl2026-0040"
[standards.plate]
name = "Plate"
serial = "PL-12"
due = "2026年8月1日"
"""
ROOM = '[lab]\nname = "L"\nroom = { temperature = "dmm.air", humidity = "dmm.damp" }\n'
CONSTANTS = "environment = { temperature = 25, humidity = 60 }\n"
DUE = "alert/calibration-due/standards.plate"
BENCH = NoisyBench


def read(record):
    assert differences(record) == []
    return evaluate_file(record).record


def test_a_run_keeps_the_lab_and_its_standards_as_they_were(bench):
    bench.lab(LAB)
    assert "did you mean 'plate'" in bench.command("procedure-start", plan='standards = ["plat"]\n' + SURVEY)["error"]
    bench.begin('standards = ["plate", { name = "Ruler" }]\n' + SURVEY)
    bench.lab("")
    record = read(bench.finish())
    assert (record.lab.name, record.approver, record.number) == ("计量室", "批准人", "JL2026-0041")
    assert [(each.id, each.due) for each in record.standards] == [("plate", datetime.date(2026, 8, 1)), (None, None)]


def test_a_standard_is_warned_of_30_days_ahead_and_stops_a_run_once_overdue(bench):
    def after(due):
        bench.lab(LAB.replace("2026年8月1日", due))
        bench.step(61)
        return [(each["active"], each["message"]) for each in bench.all(DUE)[-1:]]

    assert after("2026-07-03") == []
    assert after("2026-07-01") == [(True, "The standard Plate is due on 2026-07-01.")]
    bench.engine.reload(bench.load(bench.tables))
    assert bench.all(DUE)[-1]["active"]
    assert after("2026-05-30") == [(True, "The standard Plate was due on 2026-05-30.")]
    assert "past its due date" in bench.command("procedure-start", plan='standards = ["plate"]\n' + SURVEY)["error"]
    assert after("soon")[0][0]
    assert "standards.plate.due" in bench.all("alert/calibration-due/lab.toml")[-1]["message"]
    assert not after("2027-05-31")[0][0]
    assert not bench.all("alert/calibration-due/lab.toml")[-1]["active"]


def test_the_room_is_measured_or_given_and_a_plans_constants_are_neither(bench):
    record = read(bench.run(CONSTANTS.replace(" }", ', humidity_from = "measured" }') + SURVEY))
    assert (record.origin("temperature"), record.origin("humidity")) == ("plan", "plan")
    bench.lab(ROOM)
    bench.begin(CONSTANTS + SURVEY, set={"environment.humidity": "５０，５"})
    bench.air = 9.9e37  # an open sensor
    bench.step(2)
    bench.air = 23.0
    record = read(bench.finish())
    room = record.environment
    assert (record.origin("temperature"), room.temperature_range) == ("measured", (21, 23))
    assert 22.5 < room.temperature < 23
    assert (record.origin("humidity"), room.humidity, room.humidity_range) == ("given", 50.5, None)
    bench.lab(ROOM.replace("air", "ari"))
    assert "lab.room.temperature: unknown channel" in bench.command("procedure-start", plan=SURVEY)["error"]


def test_set_gives_each_key_its_own_kind():
    texts = {"thermometers[1].serial": "0017", "thermometers[1].received": "2026年3月9日", "setpoints": "[40, 60]"}
    texts |= {"thermometers[2].mpe": "2.5", "certificate.due": "2031-01-02", "spacing": "3s", "keep_setpoint": "true"}
    plan = plans.load(plans.load(VERIFICATION, texts).text).plan
    first, second = plan.thermometers
    assert (first.serial, first.received, second.mpe) == ("0017", datetime.date(2026, 3, 9), 2.5)
    assert (plan.setpoints, plan.certificate.due.year, plan.spacing, plan.keep_setpoint) == ([40, 60], 2031, 3, True)
    with pytest.raises(InputError, match="readings: expected a whole number"):
        plans.load(VERIFICATION, {"readings": "three"})


def test_the_operator_is_whoever_started_the_run(bench):
    (bench.folder / "plans").mkdir()
    (bench.folder / "plans/usual.toml").write_text('operator = "author"\n' + VERIFICATION, encoding="utf-8")
    record = read(bench.run(name="usual", operator="starter"))
    assert (record.operator, record.run.answers[0].operator) == ("starter", None)
    assert read(bench.run(name="usual")).operator is None


def test_no_number_is_given_twice_and_a_correction_says_what_it_replaces(bench):
    plan = 'number = "X"\n' + VERIFICATION
    assert read(bench.run(plan)).certificate_numbers() == ["X-1", "X-2"]
    assert read(bench.run(plan)).certificate_numbers() == ["X-1-20260601-002", "X-2-20260601-002"]
    bench.lab(LAB)
    bench.crash()
    bench.boot()
    first = bench.run(plan)
    assert read(first).certificate_numbers() == ["JL2026-0041", "JL2026-0042"]
    assert bench.command("procedure-correct", value="50 50 50", reason="抄错")["revision"] == 2
    bench.until(state="done", revision=2)
    second = read(first.with_stem(f"{first.stem}-r2"))
    assert second.certificate_numbers() == ["JL2026-0041-R2", "JL2026-0042-R2"]
    correction = second.correction
    assert (correction.replaces, correction.hash) == (["JL2026-0041", "JL2026-0042"], evaluate_file(first).hash)
    assert (correction.reason, correction.operator, second.run.answers[-1].reason) == ("抄错", None, "抄错")
    assert read(bench.run(SURVEY)).number == "JL2026-0043"


def test_runs_are_found_by_what_their_certificates_say(bench):
    def found(**search):
        while (reply := bench.command("procedure-list", **search)).get("unindexed"):
            bench.step()
        return [each["run_id"][-1] for each in reply["runs"]]

    bench.lab(LAB)
    bench.run('standards = ["plate"]\n' + SURVEY)
    bench.run("valid_months = 12\n" + VERIFICATION)
    bench.step(10)
    assert found(serial=" h-1") == found(customer="钢铁") == found(number="0043") == found(standard="rd-1") == ["2"]
    assert found(standard="plate") == found(standard="PL-12") == found(date="2026", before="20260601-002") == ["1"]
    assert found(date="2026/6") == found(date="2026年5月..2026-06-02") == found(date="2026-05..") == ["2", "1"]
    assert found(serial="H") == found(customer="%") == found(date="2025") == found(serial="H-1", standard="plate") == []
    assert "is no year" in bench.command("procedure-list", date="3/9/2026")["error"]
    fixed, held = bench.command("procedure-list", serial="H-1")["runs"][0]["certificates"]
    assert (fixed["serial"], held["number"], held["due"]) == ("P-1", "JL2026-0043", "2027-05-31")
    assert held["errors"] == [[50, pytest.approx(0.96, abs=0.05)]]
    (bench.folder / "data/index-1.sqlite").write_bytes(b"damaged" * 100)
    bench.command("procedure-list", serial="H-1")
    assert found(serial="H-1") == ["2"]


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ('numbers = "JL{year}"', "numbers must hold"),
        ('numbers = "{count}{year.__class__}"', "numbers must hold"),
        ('logo = "../outside.png"', "lab.logo: '../outside.png' is no readable file"),
        ('logo = "lab.toml"', "lab.logo: must be a PNG or JPEG"),
        ('[standards."a/b"]\nname = "x"', "can't be an id"),
    ],
)
def test_a_bad_lab_file_is_refused_by_its_key(tmp_path, line, problem):
    (tmp_path / "outside.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    (path := tmp_path / "lab/lab.toml").parent.mkdir()
    path.write_text(f'[lab]\nname = "L"\n{line}')
    with pytest.raises(InputError, match=problem):
        lab.load(path)


def test_the_sample_is_read_as_it_is_and_with_its_examples(tmp_path):
    sample = ROOT / "deploy/lab.toml"
    assert load_toml(sample) == {}
    lines = [each.removeprefix("#") for each in sample.read_text("utf-8").splitlines() if not each.startswith("# ")]
    (tmp_path / "lab.toml").write_bytes("\r\n".join(lines).encode("gb18030"))
    (tmp_path / "logo.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    file = lab.load(tmp_path / "lab.toml")
    assert (file.lab.logo, file.standards["plate"].id) == ("data:image/png;base64,iVBORw0KGgo=", "plate")
