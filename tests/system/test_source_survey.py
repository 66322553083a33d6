"""A survey on the real daemon and simulator, through to its certificate."""

import json

import pytest

from planckd.adapters.reports.evaluation import evaluate_file
from planckd.adapters.simulator import Fluke418x, Heitronics, Source
from planckd.adapters.simulator.grbl import Grbl
from support.daemon import Daemon, planckd
from support.procedures import run_plan
from support.records import certificate_text

CENTER = (-100, -50)
PLAN = """version = 1
procedure = "source-survey"
source = "main"
device = { model = "FLUKE4181", serial = "SIM001" }
"""
SOURCE = """[sources.main]
channel = "kt19.temperature"
controller = "bb"
stability = { window = "1s", interval = "500ms", settle = "500ms" }
"""


def lay_out(bench, gradient):
    source = Source(30, lag=0.05, gradient=gradient)
    bench.add("bb", Fluke418x(source, model="4181"))
    return source, bench.add("kt19", Heitronics(source, noise=0.002))


def tables(bench, uniformity, **extra):
    extra["bb"] = {"control": {"min": 25, "max": 500}}
    return bench.instruments_toml(extra, period="50ms", timeout="2s") + SOURCE + f"uniformity = {{ {uniformity} }}\n"


def test_a_stage_finds_a_gradient_that_only_the_wider_limits_allow(tmp_path, mosquitto, listener, bench):
    source, pyrometer = lay_out(bench, gradient=0.15)
    stage = bench.add("xy", Grbl(homing=True, at=(-7, -9), speed=500))
    stage.carry(pyrometer, {CENTER: source})
    uniformity = f'stage = "xy", center = {list(CENTER)}, radius = 20, dwell = "500ms"'
    travel = {"travel": {"x": [-250, 0], "y": [-100, 0], "home": True}}
    with Daemon(tmp_path, mosquitto.url, tables(bench, uniformity, xy=travel)) as daemon:
        record = run_plan(daemon, listener, PLAN + "range = [50, 350]").record
    assert not any(each["prompt"] for each in listener.all("procedure"))

    result = evaluate_file(record).result
    assert [(each.setpoint, each.verdict) for each in result.points] == [(50, "fail"), (200, "pass"), (350, "pass")]
    for point in result.points:
        offsets = {position: t - point.setpoint for position, t in point.positions.items()}
        planted = {"center": 0, "top": 0.075, "bottom": -0.075, "left": -0.0375, "right": 0.0375}
        assert offsets == pytest.approx(planted, abs=0.015)
    text = certificate_text(record)
    assert all(part in text for part in ("Notice of Test Result", "At 50 °C, uniformity is 0.1", "SIMULATED", "SHORT"))
    (compared,) = json.loads(planckd("compare", record, "--json").stdout)["sources"]
    assert (compared["simulated"], compared["shortened"], compared["catalogue"]["range"]) == (True, True, [30, 500])


def test_an_operator_aims_by_prompts_and_an_unstable_point_is_a_finding(tmp_path, mosquitto, listener, bench):
    source, pyrometer = lay_out(bench, gradient=0.06)
    asked = []

    class Creeping(type(pyrometer.sensor)):
        """Above 60 °C each reading differs from the last 24, so that no window can pass by luck."""

        count = 0

        def __call__(self):
            self.count += 1
            return super().__call__() + (self.count % 25 * 0.15 if source.setpoint > 60 else 0)

    def aim(prompt, progress):
        asked.append((progress["point"]["name"], prompt["position"]))
        pyrometer.aim(prompt["position"])

    pyrometer.sensor = Creeping(source, noise=0.002)
    with Daemon(tmp_path, mosquitto.url, tables(bench, 'dwell = "500ms"')) as daemon:
        record = run_plan(daemon, listener, PLAN + "setpoints = [80, 40]", aim).record
    assert asked[-6:] == [("40", position) for position in ("center", "top", "bottom", "left", "right", "center")]
    assert {name for name, _ in asked} == {"40"}

    result = evaluate_file(record).result
    unstable, sound = result.points
    assert (result.verdict, unstable.stability_verdict, unstable.uniformity_reason) == ("fail", "fail", "unstable")
    assert (sound.verdict, sound.uniformity) == ("pass", pytest.approx(0.06, abs=0.015))
    assert "80 °C 点均匀性无法判定：稳定度不合格" in certificate_text(record, "zh")
