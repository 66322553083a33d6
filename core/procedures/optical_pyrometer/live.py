"""The course of a live run. It judges its record as it grows, by the same code as `evaluate`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from msgspec.structs import asdict

from planckd.core.procedures.optical_pyrometer.attenuation import attenuation_place
from planckd.core.procedures.optical_pyrometer.conditions import conditions
from planckd.core.procedures.optical_pyrometer.graduation import Graduation, graduate
from planckd.core.procedures.optical_pyrometer.method import BULB_TEST_POINTS, POINTS, Range, place
from planckd.core.procedures.optical_pyrometer.observing import Observer, Target
from planckd.core.procedures.optical_pyrometer.plan import OpticalPlan
from planckd.core.procedures.optical_pyrometer.preparation import anneal, inspect, last_certificate
from planckd.core.procedures.optical_pyrometer.record import BulbTest, Graduated, Observation, OpticalRecord, SetAside
from planckd.core.procedures.optical_pyrometer.result import evaluate
from planckd.core.procedures.optical_pyrometer.stability import bulb_test
from planckd.core.steps import BenchFacts, Confirm, Steps, Wait
from planckd.core.words import Words

BURN_READINGS = 16  # after the first: every half hour
TEST_POINTS = 2 * len(BULB_TEST_POINTS) + 1
SIDES = {"before": Words("Before the bulb test", "通电前"), "after": Words("After the bulb test", "通电后")}


def steps(plan: OpticalPlan, bench: BenchFacts) -> Steps[OpticalRecord]:
    record = plan.blank()
    each_bulb = sum(len(POINTS[span]) for span in plan.ranges) + len(plan.attenuation_points())
    observer = Observer(plan, record, expected=2 + len(record.lamps) + len(plan.bulbs) * each_bulb)
    yield from observer.begin("checks", Words("Conditions and checks", "检定条件与外观检查"))
    record.checks = yield from inspect()
    record.previous = yield from last_certificate(plan)
    if conditions(record):  # clause 14: such a pyrometer is not graduated
        return record
    for name in record.lamps:
        yield from observer.begin(f"anneal-{name}", Words(f"Annealing lamp {name}", f"温度灯 {name} 退火"))
        if (yield from anneal(plan, name)):
            record.checks.annealed.append(name)
            record.timing.anneal_seconds = float(plan.anneal)
    yield from Course(plan, record, observer).run()
    observer.expected = observer.number + 1
    yield from observer.begin("ramp-down", Words("Ramping down", "降电流"), plan.ramp_down)
    en = "Confirm, then lower the filament current to zero over at least 5 min, and switch it off."
    yield from Confirm(text=Words(en, "确认后，请用不少于 5 min 将灯丝电流缓慢降至零，再切断其电源。"))
    yield from observer.lamps_off()
    return record


@dataclass
class Course:
    plan: OpticalPlan
    record: OpticalRecord
    observer: Observer
    standing: dict[Target, Observation] = field(default_factory=dict)
    spare: dict[Target, int] = field(default_factory=dict)  # repeats left

    def run(self) -> Steps[None]:
        """A bulb that doesn't pass its test ends the run."""
        plan, previous = self.plan, self.record.previous
        known = {each.bulb for each in previous.graduations if each.range in plan.ranges} if previous else set()
        new = [bulb for bulb in plan.bulbs if bulb in plan.new_bulbs or bulb not in known]
        self.observer.expected += len(new) * TEST_POINTS
        for bulb in new:
            if not (yield from self._test(bulb)):
                return
        yield from self._graduate(plan.bulbs)
        self.record.graduated_anew += new
        for bulb in plan.bulbs:
            if bulb not in new and not (yield from self._compare(bulb)):
                return
        targets = [each for bulb in plan.bulbs for each in self._attenuation_targets(bulb)]
        yield from self._take(targets, partial(self._doubtful_attenuation, targets))

    def _targets(
        self, part: str, bulb: str, span: int, points: Sequence[int], title: Callable[[int], Words]
    ) -> list[Target]:
        return [Target(part, title(t), bulb, span, t, self.plan.lamp_for(t, points)) for t in points]

    def _range_targets(self, bulb: str, span: int) -> list[Target]:
        return self._targets(f"range-{span}", bulb, span, POINTS[span], partial(place, bulb, span))

    def _attenuation_targets(self, bulb: str) -> list[Target]:
        return self._targets("attenuation", bulb, 3, self.plan.attenuation_points(), partial(attenuation_place, bulb))

    def _take(self, targets: list[Target], doubtful: Callable[[], list[Target]]) -> Steps[None]:
        for target in targets:
            self.spare[target] = self.plan.repeats
            yield from self._observe(target)
        yield from self._repeat(doubtful)

    def _repeat(self, doubtful: Callable[[], list[Target]]) -> Steps[None]:
        """The spread is in °C only once the curve is known, so repeats follow their series."""
        while again := [each for each in doubtful() if self.spare[each]]:
            self.observer.expected += len(again)
            for target in again:
                self.spare[target] -= 1
                yield from self._observe(target)

    def _observe(self, target: Target) -> Steps[None]:
        seen = yield from self.observer.observe(target)
        if old := self.standing.get(target):
            self.record.set_aside.append(SetAside(**asdict(old), part=target.part))
        self.standing[target] = seen
        ranges: dict[str, Range] = {f"range-{span}": span for span in self.plan.ranges}
        taken = self.standing.items()
        self.record.points = [Graduated(**asdict(it), range=ranges[at.part]) for at, it in taken if at.part in ranges]
        self.record.attenuation = [it for at, it in taken if at.part == "attenuation"]

    def _graduation(self, targets: list[Target]) -> Graduation:
        return graduate(self.record, targets[0].span, [(each.name, self.standing[each]) for each in targets])

    def _doubtful(self, targets: list[Target]) -> list[Target]:
        points = self._graduation(targets).points
        return [target for target, point in zip(targets, points, strict=True) if point.verdict != "pass"]

    def _graduate(self, bulbs: list[str]) -> Steps[None]:
        for span in sorted(self.plan.ranges):
            for bulb in bulbs:
                targets = self._range_targets(bulb, span)
                yield from self._take(targets, partial(self._doubtful, targets))

    def _moved(self, bulb: str) -> bool:
        return any(each.name == bulb and each.comparison == "most" for each in evaluate(self.record).bulbs)

    def _outside(self, bulb: str) -> list[Target]:
        if self._moved(bulb):
            return []
        own = (each for each in evaluate(self.record).points if each.bulb == bulb and each.verdict == "repeat")
        return [self._range_targets(bulb, each.range)[POINTS[each.range].index(int(each.temperature))] for each in own]

    def _compare(self, bulb: str) -> Steps[bool]:
        """Clause 24. False if the bulb needed its test, and didn't pass."""
        yield from self._repeat(partial(self._outside, bulb))
        if self._moved(bulb):
            self.observer.expected += TEST_POINTS + sum(len(POINTS[span]) for span in self.plan.ranges)
            if not (yield from self._test(bulb)):
                return False
            yield from self._graduate([bulb])
            self.record.graduated_anew.append(bulb)
        return True

    def _doubtful_attenuation(self, targets: list[Target]) -> list[Target]:
        if not targets or (found := evaluate(self.record).attenuation) is None:
            return []
        own = [target for target, row in zip(targets, found.values, strict=True) if row.point.verdict != "pass"]
        return own or (targets if found.scattered else [])

    def _test_side(self, bulb: str, side: str) -> Steps[list[Target]]:
        def title(t: int) -> Words:
            return Words(f"{SIDES[side].en}: bulb {bulb}, {t} °C", f"稳定性试验{SIDES[side].zh}：灯泡 {bulb}，{t} °C")

        targets = self._targets(side, bulb, 1, BULB_TEST_POINTS, title)
        yield from self._take(targets, partial(self._doubtful, targets))
        return targets

    def _test(self, bulb: str) -> Steps[bool]:
        before = yield from self._test_side(bulb, "before")
        test = BulbTest(bulb=bulb, hours=0, currents=[0], before=[self.standing[each] for each in before], after=[])
        if curve := self._graduation(before).curve:
            top = POINTS[1][-1]
            test.currents = yield from self._burn(
                bulb, curve.current(top), curve.current(top - self.plan.limits.burn_offset)
            )
            test.hours = self.plan.burn / 3600
            test.after = [self.standing[each] for each in (yield from self._test_side(bulb, "after"))]
        self.record.bulb_tests.append(test)
        tested, _ = bulb_test(self.record, bulb)
        return tested is not None and tested.verdict == "pass"

    def _burn(self, bulb: str, top: float, least: float) -> Steps[list[float]]:
        """A point of its own, which ends without a question: nobody need be there when the hours are up."""
        plan, observer = self.plan, self.observer
        title = Words(f"Bulb test: burning bulb {bulb}", f"稳定性试验：灯泡 {bulb} 通电")
        yield from observer.begin(f"burn-{bulb}", title, plan.burn)
        text = ask = Words(
            f"Set the filament of bulb {bulb} to {top:.4f} A, the top of range I, and leave it there.",
            f"请将灯泡 {bulb} 的电流调至第一量程上限 {top:.4f} A，并保持不变。",
        )
        while True:
            yield from Confirm(text=text)
            if abs((first := (yield from observer.read(plan.filament))) - top) <= top - least:
                break
            text = Words(f"The meter read {first:.4f} A. {ask.en}", f"测得电流为 {first:.4f} A。{ask.zh}")
        yield from observer.lamps_off()
        currents = [first]
        for _ in range(BURN_READINGS):
            yield from Wait(seconds=plan.burn / BURN_READINGS, text=title)
            currents.append((yield from observer.read(plan.filament)))
        return currents
