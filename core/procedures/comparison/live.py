"""The steps of a comparison. Whenever the pyrometer arrives at a source, that source proves its stability afresh."""

from dataclasses import dataclass

from planckd.core.events import Stability
from planckd.core.limits import default_max_offset
from planckd.core.maths.radiometry import ends
from planckd.core.plausibility import Plausible
from planckd.core.procedures.comparison.doubts import REPEATS
from planckd.core.procedures.comparison.plan import ComparisonPlan, PlannedPoint, Wiring, instrument, wiring
from planckd.core.procedures.comparison.record import (
    ComparisonRecord,
    Conditions,
    FivePointReadings,
    Observations,
    StandardSource,
    Transfer,
)
from planckd.core.procedures.comparison.stored import look_up
from planckd.core.procedures.windows import Window
from planckd.core.rules import SourceRules, keys_of
from planckd.core.steps import AskNumbers, BenchFacts, FivePoints, Point, Read, SetSource, Stable, Steps, View, Wait
from planckd.core.words import Words

_ASK = {
    "display": Words("What does the display of the source under test show?", "被校黑体辐射源控温仪的示值是多少？"),
    "reference": Words(
        "What does the standard's reference thermometer show?", "标准黑体辐射源参考温度计的示值是多少？"
    ),
}
_EARLIER_REFERENCE = Words(
    "In the laboratory, what was the mean of the standard's reference thermometer at this point?",
    "实验室中该校准点标准黑体辐射源参考温度计的示值平均值是多少？",
)
_EARLIER_TRANSFER = Words(
    "In the laboratory, what was the mean of the transfer pyrometer on the standard at this point?",
    "实验室中该校准点传递用辐射温度计测量标准黑体辐射源的示值平均值是多少？",
)
_AFTER_MOVE = Words("Keep the transfer pyrometer where it is.", "请保持传递用辐射温度计的位置不变。")
_BETWEEN = Words("Waiting between the two readings of the source.", "等待对被校黑体辐射源的第二次测量。")


def steps(plan: ComparisonPlan, bench: BenchFacts) -> Steps[ComparisonRecord]:
    points, stored = [], None
    for number, point in enumerate(plan.points, 1):
        run = _PointRun(plan, bench, point, wiring(plan, point))
        title = f"{point.setpoint:g} °C, {run.band} µm"
        yield from Point(
            name=str(number), title=Words(title, title), number=number, of=len(plan.points), seconds=run.seconds
        )
        if number == 1 and plan.laboratory_serial is not None:
            stored = yield from look_up(plan, plan.laboratory_serial)
        points.append((yield from run.take(stored.points[number - 1] if stored else point)))
    return ComparisonRecord(
        **plan.heading(),
        location=plan.location,
        resolution=plan.resolution,
        identical_apertures=plan.identical_apertures,
        laboratory_record=stored.origin if stored else plan.laboratory_record,
        device=plan.device,
        standard=StandardSource(**keys_of(plan.standard, StandardSource)),
        transfer=Transfer(**keys_of(plan.transfer, Transfer)),
        points=points,
    )


@dataclass
class _PointRun:
    plan: ComparisonPlan
    bench: BenchFacts
    point: PlannedPoint
    wired: Wiring
    confirmed: bool = False  # some answer was queried, and stood

    @property
    def band(self) -> str:
        return "–".join(f"{end:g}" for end in dict.fromkeys(ends(self.point.band or self.plan.transfer.band)))

    @property
    def sources(self) -> dict[str, SourceRules]:
        return {name: self.bench.sources[name].rules for name in (self.plan.source, self.wired.standard) if name}

    @property
    def pause(self) -> float:
        """The same after every move: only then does the source's turn fall midway between the standard's two."""
        return max(self.plan.pause, *map(self._renewal, self.sources.values()))

    @property
    def seconds(self) -> float:
        plan, rules = self.plan, self.sources[self.plan.source]
        settle = max(each.stability.settle for each in self.sources.values())
        five = 6 * rules.uniformity.dwell + rules.stability.window if self.point.uniformity is None else 0
        moves, turns = (4, 4) if self.wired.standard else (1, 2)
        return settle + five + moves * self.pause + (REPEATS + turns * plan.readings) * plan.spacing

    def take(self, earlier: Observations | PlannedPoint) -> Steps[Observations]:
        """`earlier` may hold the laboratory's readings."""
        plan, point, standard = self.plan, self.point, self.wired.standard
        if standard is None:
            reference = earlier.reference or (yield from self._ask("reference", _EARLIER_REFERENCE))
            on_standard = earlier.transfer_on_standard or (
                yield from self._ask("transfer-on-standard", _EARLIER_TRANSFER)
            )
        for name in self.sources:
            yield from SetSource(source=name, value=point.setpoint)

        # What takes long on the source comes first, so that it can't stretch one half of the comparison.
        window = yield from self._visit(plan.source)
        five = None
        if point.uniformity is None:
            points = (yield from FivePoints(source=plan.source)).points
            five = FivePointReadings(**{str(position): t for position, t in points.items()})
            judged = self.sources[plan.source]
            made_way = judged.channel != self.wired.transfer and judged.uniformity.channels is None
            window = yield from (self._visit(plan.source) if made_way else Stable(source=plan.source))
        repeats = (yield from self._read(plan.source, REPEATS))[self.wired.transfer]

        of_standard = []
        if standard is not None:
            of_standard.append((yield from self._visit(standard)))
            on_standard, reference = yield from self._turn(standard, "reference", self.wired.reference, 1)
            window = yield from self._visit(plan.source)
        on_source, display = yield from self._turn(plan.source, "display", plan.display_channel, 1)
        yield from Wait(seconds=plan.spacing, text=_BETWEEN)
        seen, shown = yield from self._turn(plan.source, "display", plan.display_channel, 2)
        on_source, display = on_source + seen, display + shown
        if standard is not None:
            of_standard.append((yield from self._visit(standard)))
            seen, shown = yield from self._turn(standard, "reference", self.wired.reference, 2)
            on_standard, reference = on_standard + seen, reference + shown

        measured = point.fluctuation is None
        return Observations(
            **keys_of(point, Conditions),
            reference=reference,
            transfer_on_standard=on_standard,
            transfer_on_source=on_source,
            source_display=display,
            repeats=repeats,
            five_points=five,
            samples=[each for each in window.samples if each is not None] if measured else None,
            sample_seconds=float(window.interval) if measured else None,
            windows=[Window.of(each) for each in (window, *of_standard)],
            max_offset=self._max_offset,
            confirmed=self.confirmed or (isinstance(earlier, Observations) and earlier.confirmed),
        )

    @property
    def _max_offset(self) -> float | None:
        """Only where a source's own is wider than the method's."""
        widest = max(each.stability.max_offset or 0 for each in self.sources.values())
        return widest if widest > default_max_offset(self.point.setpoint) else None

    def _ask(self, key: str, text: Words, source: str | None = None) -> Steps[list[float]]:
        near = Plausible(expected=self.point.setpoint, reach=self._max_offset)
        typed = yield from AskNumbers(key=key, text=text, while_stable=source, plausible=near)
        self.confirmed |= typed.confirmed
        return typed.values

    def _moves(self, rules: SourceRules) -> bool:
        """Whether the channel that judges a source spends time looking elsewhere."""
        transfers = {instrument(each.transfer_channel or self.plan.transfer.channel) for each in self.plan.points}
        shared = [each.channel for each in self.sources.values()].count(rules.channel) > 1
        return shared or rules.uniformity.stage is not None or instrument(rules.channel) in transfers

    def _renewal(self, rules: SourceRules) -> float:
        """How long after the pyrometer's return a window holds nothing from the time that it was away.

        Without a stage nothing shows that it was: two sources at one temperature look alike.
        """
        staged, stability = rules.uniformity.stage is not None, rules.stability
        if not self._moves(rules):
            return 0
        unwatched = staged and rules.controller is None and self.wired.standard is not None  # so it settles again
        return stability.window + 2 * stability.interval + (stability.settle if unwatched else 0)

    def _visit(self, source: str) -> Steps[Stability]:
        rules, transfer = self.sources[source], self.wired.transfer
        if self._moves(rules) and instrument(rules.channel) != instrument(transfer):
            yield from View(source=source, channel=rules.channel)
        yield from View(source=source, channel=transfer)
        yield from Wait(seconds=self.pause, text=_AFTER_MOVE)
        return (yield from Stable(source=source))

    def _turn(self, source: str, key: str, channel: str | None, turn: int) -> Steps[tuple[list[float], list[float]]]:
        """The pyrometer's readings, and the source's own thermometer's. Typing brackets the two turns evenly."""
        transfer, count = self.wired.transfer, self.plan.readings
        if channel is not None:
            both = yield from self._read(source, count, channel)
            return both[transfer], both[channel]
        ask = self._ask(f"{key}-{turn}", _ASK[key], source)
        before = (yield from ask) if turn == 1 else []
        seen = (yield from self._read(source, count))[transfer]
        return seen, before or (yield from ask)

    def _read(self, source: str, count: int, *others: str) -> Read:
        channels = (self.wired.transfer, *others)
        return Read(channels=channels, count=count, spacing=float(self.plan.spacing), while_stable=source)
