"""A day's batch: its list, its blanks, its grid, and who is left out of it."""

import shutil
from pathlib import Path

import pytest

from planckd.adapters.reports.evaluation import evaluate_file
from planckd.core.errors import InputError
from planckd.core.maths import rounding
from planckd.daemon.procedures import plans
from support.evidence import differences
from support.noisy_bench import FIXED, SURVEY, TABLES, VERIFICATION, NoisyBench
from support.records import certificate_text

pytestmark = pytest.mark.slow

MOUNTED = VERIFICATION.replace("[50]", "[50, 60]").replace("H-1", "?")
PLAN = MOUNTED.replace('"Hand-held"', '"?"') + "[[components]]\nname = 'Own'\nvalue = [0.01, 0.02]\n"
LIST = "A-1\tM\t甲\nB-2\tM\t乙\nC-3\tM\t丙\n"
FILLED = {
    "setpoints": "50，60",
    "setpoint": "50",
    "standards": "",
    "number": "RD-1",
    "due": "2099/1/31",
    "date": "2026-05-30",
    "table": "示值\t修正值\tU\n30\t0\t0,3\n80\t−0,1\t0,4\n",
    "band": "8 14",
    "diameter": "20",
    "length": "40",
    "aperture": "",
    "cone_angle": "120",
    "spot": "5",
    "mpe": "3",
    "model": "M",
    "channel": "ir.temperature",
    **dict.fromkeys(("emissivity", "emissivity_setting", "certificate_emissivity"), "0.95"),
}
BENCH = NoisyBench


def asked(bench):
    bench.until(lambda: bench.progress["prompt"])
    bench.step()
    return f"{bench.progress['point']['name']}/{bench.progress['prompt']['key']}"


def type_(bench, key, value):
    assert asked(bench) == key
    assert bench.command("answer", value=[value] * 3)["ok"]


def turn(bench, action, device):
    reply = bench.command("procedure-turn", action=action, device=device, reason="电池没电", operator="Op")
    return reply.get("error")


def standings(bench):
    return [row["standing"] for row in bench.command("procedure-grid")["rows"]]


def test_the_grid_is_the_records_result_and_passes_nobody_early(bench):
    bench.begin(PLAN, devices=LIST)
    assert standings(bench) == ["pending"] * 3
    for number, value in enumerate([51, 56, 49], 1):
        type_(bench, f"50/readings-{number}", value)
    early = bench.command("procedure-grid")
    assert [row["standing"] for row in early["rows"]] == ["pending", "fail", "pending"]
    record = bench.finish()
    points = evaluate_file(record).result.points[:3]
    assert [(row["cells"][0]["error"], row["cells"][0]["verdict"]) for row in early["rows"]] == [
        (rounding.matched(each.error, each.expanded_uncertainty, sign=True), each.verdict) for each in points
    ]
    assert bench.progress["message"].endswith("2 passed, 1 failed.")
    assert bench.progress["message_zh"].endswith("2 台合格，1 台不合格。")

    assert bench.command("procedure-correct", key="50/readings-2", value="51 51 51", reason="misread")["ok"]
    assert bench.until(revision=2, state="done")["tally"] == {"pass": 3}
    assert bench.command("procedure-grid")["summary"] == "3 passed"


def test_the_grid_withholds_what_the_record_would(bench):
    bench.begin(PLAN, devices=LIST, set={"environment.temperature": "230"})
    type_(bench, "50/readings-1", 50)
    assert bench.command("procedure-grid")["rows"][0]["cells"][0]["verdict"] == "repeat"


def test_a_skipped_or_withdrawn_thermometer_never_passes_and_the_record_verifies(bench):
    bench.begin(PLAN, devices=f"P-1\tFixed\n{LIST}D-4\tM\n")
    assert turn(bench, "withdraw", "P-1") is None  # a mounted one, while the source settles
    assert standings(bench)[0] == "withdrawn"
    assert asked(bench) == "50/readings-2"
    assert turn(bench, "skip", "A-1") is None
    assert turn(bench, "next", "C-3") is None
    type_(bench, "50/readings-4", 56)
    assert "already been read" in turn(bench, "skip", "C-3")
    assert turn(bench, "next", "A-1") is None  # it has a new battery
    type_(bench, "50/readings-2", 50)
    assert turn(bench, "withdraw", "C-3") is None
    type_(bench, "50/readings-3", 50)
    assert turn(bench, "skip", "D-4") is None  # the last, which ends the point
    type_(bench, "60/readings-2", 60)

    bench.crash()
    bench.boot()
    bench.step(10)
    assert ["verdict" in cell for cell in bench.command("procedure-grid")["rows"][1]["cells"]] == [True, False]
    assert bench.command("procedure-resume")["ok"]
    bench.step()
    type_(bench, "60/readings-2", 60)
    type_(bench, "60/readings-3", 60)
    assert turn(bench, "withdraw", "B-2") is None  # after its last turn
    record = bench.finish()
    assert standings(bench) == ["withdrawn", "pass", "withdrawn", "fail", "inconclusive"]
    assert bench.progress["message"].endswith("1 passed, 1 failed, 1 inconclusive, 2 withdrawn.")
    assert differences(record) == []
    evaluation = evaluate_file(record)
    verdicts = [each.verdict for each in evaluation.result.thermometers]
    assert verdicts == ["inconclusive", "pass", "inconclusive", "fail", "inconclusive"]
    assert evaluation.record.components[0].value == [0.01] * 3 + [0.02] * 3
    assert evaluation.record.thermometers[0].withdrawn.operator == "Op"
    for raw in (False, True):
        assert "Fixed (P-1): withdrawn (电池没电)" in certificate_text(record, only=0, raw=raw)
    assert "Undecided" in (skipped := certificate_text(record, only=4))
    assert "at 50 °C: skipped (电池没电)" in skipped
    assert "was called back at 50 °C" in (own := certificate_text(record, only=1, raw=True))
    assert "withdrawn" not in own


def test_a_stored_roster_still_gives_its_grid(bench):
    (bench.folder / "data/runs").mkdir(exist_ok=True)
    shutil.copy(Path(__file__).parents[2] / "samples/run-roster-1.json", bench.folder / "data/runs/20260601-001.json")
    rows = bench.command("procedure-grid")["rows"]
    assert [row["standing"] for row in rows] == ["withdrawn", "pending", "fail"]
    assert rows[1]["cells"][0]["skipped"]["reason"] == "电池没电"


def test_the_status_says_what_can_be_set_and_in_which_units(bench):
    status = bench.all("status")[-1]
    assert status["controlled"] == ["bb"]
    assert status["units"]["bb"] == {"temperature": "°C", "setpoint": "°C"}


def test_a_turn_needs_a_reason_a_known_device_and_something_left(bench):
    bench.begin(PLAN, devices="A-1\tM")
    assert "say why" in bench.command("procedure-turn", action="skip", device="A-1", reason=" ")["error"]
    assert "did you mean 'A-1'" in turn(bench, "skip", "A1")
    assert "abort the run instead" in turn(bench, "withdraw", "A-1")
    type_(bench, "50/readings-1", 56)
    assert turn(bench, "withdraw", "A-1") is None
    assert differences(bench.finish()) == []
    assert bench.progress["verdict"] == "fail"


@pytest.mark.parametrize(
    ("plan", "key"), [(PLAN, "thermometers[2].model"), (SURVEY.replace('"1"', '"EXAMPLE-4180"'), "device.serial")]
)
def test_a_plan_with_placeholders_is_not_run_as_it_is(bench, plan, key):
    error = bench.command("procedure-start", plan=plan)["error"]
    assert error.startswith(key)
    assert "only a placeholder" in error
    assert bench.command("procedure-start", plan=plan, devices="A-1\tM")["ok"]


def test_a_listed_thermometer_takes_the_figures_of_its_own_model_only():
    def listed(plan, text):
        found = plans.load(plan, {}, None, plans.Today(text)).plan.thermometers
        return [(each.label, each.model, each.customer, each.channel, each.mpe) for each in found]

    assert listed(VERIFICATION, "P-1\nX\thand-held") == [
        ("P-1", "Fixed", "华东钢铁", "ir.temperature", 2),
        ("X", "hand-held", None, None, 3),
    ]
    assert [each[0] for each in listed(PLAN, "X\tM\nX\tN")] == ["X (1)", "X (2)"]
    assert listed(MOUNTED, "X") == [("X", "Hand-held", None, None, 3)]
    with pytest.raises(InputError, match=r"thermometers\[1\].resolution: is missing"):
        listed(MOUNTED, "X\tAnother")


@pytest.mark.parametrize("tables", [TABLES, FIXED + '[sources.other]\nchannel = "dmm.air"\n'], ids=["one", "two"])
def test_a_new_bench_has_a_plan_of_each_procedure_that_starts_once_filled_in(tmp_path, monkeypatch, tables):
    bench = NoisyBench(tmp_path, monkeypatch, tables)
    offered = [each for each in bench.command("procedure-plans")["fitted"] if each["sources"] == ["main"]]
    assert len({each["procedure"] for each in offered}) == 4
    for each in offered:
        assert "only a placeholder" in bench.command("procedure-start", name=each["name"])["error"]
        keys = {key: FILLED.get(key.rpartition(".")[2], "0.1") for key in each["blanks"]}
        bench.begin(name=each["name"], set=keys, devices="A-1\tM")
        if each["batch"]:
            certificate = evaluate_file(bench.finish()).record.certificate
            assert (certificate.table, str(certificate.due)) == ([(30, 0, 0.3), (80, -0.1, 0.4)], "2099-01-31")
        else:
            assert bench.command("abort")["ok"]
        bench.step(15)


@pytest.mark.parametrize("typed", ["kt19.temperature", "bbb.temperature"])
def test_a_mend_never_offers_a_standard_as_the_thermometer(bench, typed):
    error = bench.command("procedure-start", plan=VERIFICATION.replace("ir.temperature", typed))["error"]
    assert "dmm." in error
    assert "'bb." not in error
    assert " bb." not in error
    assert "ir.temperature" not in error
