"""The course that a run takes, on a bench that does each step at once."""

import tomllib
from types import SimpleNamespace

import msgspec
import pytest

from planckd.adapters.files.documents import convert
from planckd.adapters.simulator import StripLamp
from planckd.adapters.simulator.filament import GLASSES
from planckd.core.errors import InputError
from planckd.core.lamps.steps import LampsOff, SetLamp
from planckd.core.procedures.optical_pyrometer import PROCEDURE
from planckd.core.procedures.replay import Log, Script
from planckd.core.steps import AskChoice, AskNumbers, BenchFacts, ChannelFacts, Confirm, PreviousRecord, Read, Wait
from support.optical import LAMPS, People, plan
from support.records import ROOT

CHANNELS = ("ch101", "ch102", "vacuum", "gas", "filament")
FACTS = BenchFacts({}, {f"meter.{name}": ChannelFacts(1) for name in CHANNELS}, {"supply": 25})


def checked(text):
    parsed = convert(tomllib.loads(text), PROCEDURE.plan)
    assert PROCEDURE.check(parsed, FACTS) == []
    return parsed


class Run:
    """The supply gives `gain` times its setting. `slip(point, channel, count)` is added to a reading."""

    def __init__(self, text, people=None, *, stored=None, gain=1.0, slip=lambda *_: 0):
        self.plan, self.log, self.stored, self.gain, self.slip = checked(text), Log(), stored, gain, slip
        self.people, self.current, self.done = people or People(), 0.0, []
        self.people.lamp = lambda: self.lamp.temperature()

    def go(self, until=None):
        script = Script(lambda: PROCEDURE.steps(self.plan, FACTS), self.log)
        while script.step and script.point.name != until:
            self.done.append((script.point.name, script.step))
            script.give(self.do(script.point.name, script.step))
        if script.record:
            assert script.point.number == script.point.of or script.point.name == "checks"
            self.record = convert(msgspec.to_builtins(script.record), PROCEDURE.record)
            return PROCEDURE.evaluate(self.record)
        return None

    def do(self, point, step):
        match step:
            case SetLamp():
                cold = not self.current
                self.lamp = StripLamp(LAMPS[step.name]["temperatures"], LAMPS[step.name]["currents"])
                self.lamp.supply, self.current = (
                    SimpleNamespace(true_current=lambda: self.current),
                    step.current * self.gain,
                )
                return cold
            case LampsOff():
                self.current = 0.0
            case Read(channels=[channel]):
                value = self.current if channel == "meter.ch101" else self.people.fitted.current
                count = sum(each.channels == step.channels for each in self.steps(Read, point))
                return {channel: [value + self.slip(point, channel[6:], count)] * step.count}
            case Wait() if point.startswith("burn"):
                self.people.fitted.burn(step.seconds / 3600)
            case AskNumbers():
                return {"values": self.people.answer(step.text.en, step.key), "alongside": {}}
            case AskChoice() | Confirm():
                return self.people.answer(step.text.en, getattr(step, "key", None))
            case PreviousRecord():
                return self.stored
        return None

    def steps(self, kind, point=None):
        return [step for name, step in self.done if isinstance(step, kind) and point in (None, name)]

    def repeated(self):
        return [name for name in self.log.takes if "#" in name]


def test_the_shipped_plan_can_be_run():
    assert checked((ROOT / "deploy/plans/optical-pyrometer.toml").read_text(encoding="utf-8")).extend_to == 3200


def test_the_observers_take_turns_from_below_and_above():
    run = Run(plan())
    assert run.go().verdict == "pass"
    asked = [each.text.en for each in run.steps(Confirm, "range-1-A-900")[1:]]
    assert [(text[:3], "below" in text) for text in asked] == [
        ("One" if n < 5 else "Two", n % 2 == 0) for n in range(10)
    ]
    assert [each.current for each in run.steps(SetLamp, "range-1-A-800")] == [5.6, 3.62]  # by way of 1100 °C
    assert [each.seconds for each in run.steps(Wait)] == [1200, *([1200] + [300] * 6) * 2]  # annealing comes first
    assert run.record.checks.annealed == ["low"]


@pytest.mark.parametrize(
    ("key", "value", "verdict"), [("item-9", "no", "fail"), ("hours-in-room", [3], "inconclusive")]
)
def test_a_failed_check_lights_no_lamp(key, value, verdict):
    run = Run(plan())
    run.people.answers[key] = value
    assert (run.go().verdict, run.steps(SetLamp)) == (verdict, [])


def test_the_lamp_is_trimmed_by_its_shunt_and_corrected_for_wavelength():
    result = Run(plan("other_sources = true", ranges=[2], wavelength=661), gain=0.998).go()
    assert [each.lamp_temperature for each in result.points] == pytest.approx([*range(1400, 2001, 100)] * 2, abs=0.01)
    # The simulated observers see the lamp at its own wavelength, and so cooler by the correction.
    assert [each.change for each in result.points] == pytest.approx(
        [each.lamp_correction for each in result.points], abs=0.2
    )
    assert result.points[0].lamp_correction == pytest.approx(-1.88, abs=0.01)


@pytest.mark.parametrize(("channel", "count", "by"), [("ch102", 4, 0.001), ("ch101", 5, 0.006)])
@pytest.mark.parametrize(("lasting", "takes", "verdict"), [(False, ["#2"], "pass"), (True, ["#2", "#3"], "repeat")])
def test_spread_and_drift_are_repeated_but_not_for_ever(channel, count, by, lasting, takes, verdict):
    def slip(point, read, number):
        name, _, take = point.partition("#")
        return by if (name, read, number) == ("range-1-A-1000", channel, count) and (lasting or not take) else 0

    run = Run(plan(), slip=slip)
    assert run.go().verdict == verdict
    assert run.repeated() == [f"range-1-A-1000{take}" for take in takes]
    assert len(run.record.set_aside) == len(takes)


def test_an_unlit_filament_is_asked_for_again():
    run = Run(plan(), slip=lambda *read: -1 if read == ("range-1-A-900", "ch102", 3) else 0)
    assert (run.go().verdict, run.repeated()) == ("pass", [])
    assert sum("no lit filament" in text for text in run.people.heard) == 1


def test_a_few_points_outside_are_repeated():
    run = Run(plan(), slip=lambda point, channel, _: 0.001 * ((point, channel) == ("range-1-B-1200", "ch102")))
    assert (run.go().verdict, run.repeated()) == ("pass", ["range-1-B-1200#2"])


@pytest.mark.parametrize(("ageing", "verdict", "again"), [(0.1, "pass", 7), (0.25, "fail", 0)])
def test_with_most_outside_the_bulb_is_tested(ageing, verdict, again):
    people = People(B=3)
    people.bulbs["B"].ageing = ageing
    run = Run(plan(), people)
    result = run.go()
    assert (result.verdict, len(run.repeated()), result.bulbs[0].test) == (verdict, again, None)
    assert [each.change for each in result.bulbs[1].test.points] == pytest.approx([-8 * ageing] * 3, abs=0.1)
    assert sum(each.seconds for each in run.steps(Wait, "burn-B")) == 8 * 3600
    assert run.record.bulb_tests[0].currents[-1] == pytest.approx(
        people.bulbs["B"].matching(1400 + 8 * ageing), abs=2e-4
    )
    assert run.done[-1][1] == LampsOff(at_least=300)


def test_new_bulbs_are_tested_first_and_their_record_serves_the_next_run():
    first = Run(plan(previous=False), People(A=5))
    assert first.go().verdict == "pass"
    assert list(first.log.takes).index("after-B-1300") < list(first.log.takes).index("range-1-A-800")
    second = Run(plan(), People(A=5.5), stored=msgspec.to_builtins(first.record))  # by the plan's values, 5.5 °C off
    assert [each.change for each in second.go().points] == pytest.approx([-0.5] * 7 + [0] * 7, abs=0.1)
    assert second.record.bulb_tests == []
    namesake = Run(plan().replace('"M"', '"N"'), People(A=1), stored=msgspec.to_builtins(first.record))
    assert namesake.go().points[0].change == pytest.approx(-1, abs=0.1)  # another model, so by the plan's values


@pytest.mark.parametrize("hours", [8, 1])
def test_a_shortened_bulb_test_is_not_forgotten_by_the_next_run(hours):
    first = Run(plan(previous=False, ramp_rate=1))
    first.go()
    first.record.bulb_tests[0].hours = hours
    second = Run(plan(), stored=msgspec.to_builtins(first.record))
    assert any("shortened run" in each.en for each in second.go().warnings) == (hours < 8)


def test_scattered_attenuations_are_all_taken_again():
    run = Run(plan("extend_to = 3000"), slip=lambda *read: 0.002 * (read[:2] == ("attenuation-A-1900", "ch102")))
    result = run.go()
    assert (result.verdict, len(run.repeated()), result.extension[-1].temperature) == ("pass", 6, 3000)
    assert result.attenuation.value == pytest.approx(GLASSES[3], abs=1e-7)


def test_a_resumed_run_settles_as_at_a_first_point():
    run = Run(plan())
    run.go(until="range-1-A-1200")
    run.current = 0.0
    assert [each.settled_seconds for each in (run.go() and run.record.points[3:6])] == [300, 1200, 300]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (plan().replace('"Two"', '"one"'), "observers"),
        (plan().replace("ch102", "ch999"), "filament"),
        (plan().replace("ch102", "ch101"), "filament"),
        (plan().replace("temperature = 20", "temperature = 25"), "environment.temperature"),
        (plan("extend_to = 3200").replace(", wavelength_3 = 650", ""), "wavelength_3"),
        (plan(ranges=[3]).partition("[lamps.high]")[0], "none is certified at 2100"),
        (plan(max_current=8.7), "max_current"),
        (plan(supply="other"), "supply"),
        (plan('bulbs = ["A"]'), "bulbs"),
        (plan('new_bulbs = ["C"]'), r"new_bulbs\[1\]"),
    ],
    ids=lambda value: value[:25].strip(),
)
def test_a_wrong_plan_names_its_key(text, message):
    with pytest.raises(InputError, match=message):
        checked(text)
