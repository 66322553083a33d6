"""The steps that take every thermometer through each setpoint."""

from statistics import fmean

from msgspec.structs import asdict, replace

from planckd.core.limits import default_max_offset
from planckd.core.maths.decision import default_mpe
from planckd.core.plausibility import Plausible
from planckd.core.procedures.thermometer_verification.doubts import plausible
from planckd.core.procedures.thermometer_verification.emissivity import mismatch
from planckd.core.procedures.thermometer_verification.plan import Planned as Planned
from planckd.core.procedures.thermometer_verification.plan import VerificationPlan as VerificationPlan
from planckd.core.procedures.thermometer_verification.plan import check as check
from planckd.core.procedures.thermometer_verification.plan import reference_of
from planckd.core.procedures.thermometer_verification.record import (
    REPEATS,
    Described,
    Observation,
    Skip,
    Thermometer,
    VerificationRecord,
    Window,
)
from planckd.core.records import Omission
from planckd.core.rules import keys_of
from planckd.core.steps import AskNumbers, BenchFacts, Call, Confirm, Point, Read, Roll, SetSource, Stable, Steps
from planckd.core.words import Words

Taken = tuple[list[float], float, bool]  # a thermometer's readings, the source's meanwhile, and whether confirmed
_ROOM = 23.0  # °C; near enough to tell a slip by


def point_name(setpoint: float) -> str:
    return f"{setpoint:.15g}"


def steps(plan: VerificationPlan, bench: BenchFacts) -> Steps[VerificationRecord]:
    rules, reference = bench.sources[plan.source].rules.stability, reference_of(plan, bench)
    seconds, batch = rules.settle + rules.window + plan.spacing * plan.readings, _Batch(plan)
    for number, setpoint in enumerate(plan.setpoints, 1):
        title, count = Words(f"{setpoint:g} °C", f"{setpoint:g} °C"), len(plan.setpoints)
        roll = yield from Point(
            name=point_name(setpoint), title=title, number=number, of=count, seconds=seconds, so_far=batch.record
        )
        batch.setpoint, batch.roll = setpoint, roll or batch.roll
        if batch.present(plan.thermometers):
            yield from SetSource(source=plan.source, value=setpoint)
            batch.windows[setpoint] = Window.of((yield from Stable(source=plan.source)))
            yield from _take_all(batch, reference)
    batch.present(plan.thermometers)  # one may have been withdrawn after its last turn
    return batch.record()


class _Batch:
    """What has been read so far, and who was left out."""

    def __init__(self, plan: VerificationPlan) -> None:
        self.plan, self.setpoint = plan, plan.setpoints[0]
        self.roll: Roll = lambda _: Call()
        self.windows: dict[float, Window] = {}
        self._taken: dict[tuple[float, str], Taken] = {}
        self._skipped: dict[tuple[float, str], Omission] = {}
        self._withdrawn: dict[str, Omission] = {}

    def present(self, thermometers: list[Planned]) -> list[Planned]:
        """Those of them that are to be read at this setpoint, in their turns."""
        call = self.roll([each.label for each in thermometers])
        self._withdrawn |= call.withdrawn
        self._skipped |= {(self.setpoint, label): each for label, each in call.skipped.items()}
        here = [each for each in thermometers if each.label not in call.skipped and each.label not in call.withdrawn]
        return sorted(here, key=lambda each: each.label != call.first)

    def take(self, thermometer: Planned, taken: Taken) -> None:
        self._taken[self.setpoint, thermometer.label] = taken

    def record(self) -> VerificationRecord:
        plan = self.plan
        read = [
            (index, each)
            for index, setpoint in enumerate(plan.setpoints)
            for each in plan.thermometers
            if (setpoint, each.label) in self._taken
        ]
        return VerificationRecord(
            **plan.heading(),
            thermometers=[self._thermometer(each) for each in plan.thermometers],
            distance=plan.distance,
            source_diameter=plan.source_diameter,
            components=[
                replace(each, value=[each.value[index] for index, _ in read]) if isinstance(each.value, list) else each
                for each in plan.components
            ],
            certificate=plan.certificate,
            certificate_emissivity=plan.certificate_emissivity,
            correction_limits=plan.correction_limits,
            capability=plan.capability,
            capability_ratio=plan.capability_ratio,
            points=[self._observation(index, each) for index, each in read],
        )

    def _thermometer(self, each: Planned) -> Thermometer:
        skipped = [
            Skip(nominal=setpoint, **asdict(omission))
            for (setpoint, label), omission in self._skipped.items()
            if label == each.label and (setpoint, label) not in self._taken
        ]
        return Thermometer(
            **keys_of(each, Described), skipped=skipped or None, withdrawn=self._withdrawn.get(each.label)
        )

    def _observation(self, index: int, each: Planned) -> Observation:
        plan, setpoint, uniformity = self.plan, self.plan.setpoints[index], self.plan.source_uniformity
        values, source_reading, confirmed = self._taken[setpoint, each.label]
        if each.channel:  # a driver makes no slips
            confirmed = _plausible(plan, each, setpoint).doubt(values) is not None
        return Observation(
            thermometer=each.label,
            nominal=setpoint,
            source_reading=source_reading,
            readings=values[: plan.readings],
            repeats=values if each.repeatability is None else None,
            mpe=each.mpe_at(index),
            stability=self.windows[setpoint],
            source_uniformity=uniformity[index] if isinstance(uniformity, list) else uniformity,
            confirmed=confirmed,
        )


def _plausible(plan: VerificationPlan, thermometer: Planned, setpoint: float) -> Plausible:
    t, room = setpoint + plan.certificate.at(setpoint)[0], plan.environment.temperature
    found = mismatch(thermometer, plan.certificate_emissivity, _ROOM if room is None else room, "")
    mpe = thermometer.mpe_at(plan.setpoints.index(setpoint)) or default_mpe(setpoint)
    assert mpe is not None
    expected = found.expected(t, plan.correction_limits).reading if found else t
    return plausible(expected, mpe, thermometer.resolution, thermometer.repeatability)


def _count(plan: VerificationPlan, thermometer: Planned) -> int:
    """Without a pooled repeatability, the readings run on to ten, which give it."""
    return max(plan.readings, REPEATS) if thermometer.repeatability is None else plan.readings


def _take_all(batch: _Batch, reference: str | None) -> Steps[None]:
    """The mounted thermometers together, then the others in turn."""
    plan, setpoint = batch.plan, batch.setpoint
    display = setpoint if reference else (yield from _ask_display(plan, setpoint))
    mounted = [each for each in plan.thermometers if each.channel and not each.aim]
    yield from _read(batch, mounted, reference, display)
    waiting = [each for each in plan.thermometers if each not in mounted]
    while present := batch.present(waiting):
        waiting.remove(each := present[0])
        name = f"{each.model} ({each.label})"
        aim = Words(f"Aim {name} at the center of the source", f"请将 {name} 对准辐射源中心")
        if each.channel is None:
            count = _count(plan, each)
            answer = yield from AskNumbers(
                key=f"readings-{plan.thermometers.index(each) + 1}",
                text=Words(f"{aim.en}, and type {count} of its readings.", f"{aim.zh}，并输入 {count} 次示值。"),
                count=count,
                alongside=(reference,) if reference else (),
                while_stable=plan.source,
                plausible=_plausible(plan, each, setpoint),
            )
            batch.take(each, (answer.values, answer.alongside[reference] if reference else display, answer.confirmed))
        else:
            yield from Confirm(text=Words(f"{aim.en}.", f"{aim.zh}。"))
            yield from _read(batch, [each], reference, display)


def _ask_display(plan: VerificationPlan, setpoint: float) -> Steps[float]:
    offset, table = default_max_offset(setpoint), plan.certificate.table
    slack = plan.certificate.slack(setpoint)
    answer = yield from AskNumbers(
        key="source",
        text=Words("What does the source's display show?", "请输入辐射源的示值。"),
        low=round(min(setpoint - slack, max(setpoint - offset, table[0][0])), 6),
        high=round(max(setpoint + slack, min(setpoint + offset, table[-1][0])), 6),
        while_stable=plan.source,
    )
    return answer.values[0]


def _read(batch: _Batch, thermometers: list[Planned], reference: str | None, display: float) -> Steps[None]:
    plan, present = batch.plan, batch.present(thermometers)
    if not (channels := {each.channel: each for each in thermometers if each.channel and each in present}):
        return
    values = yield from Read(
        channels=(*channels, reference) if reference else tuple(channels),
        count=max(_count(plan, each) for each in present),
        spacing=float(plan.spacing),
        while_stable=plan.source,
    )
    source_reading = round(fmean(values[reference][: plan.readings]), 9) if reference else display
    for channel, each in channels.items():
        batch.take(each, (values[channel][: _count(plan, each)], source_reading, False))
