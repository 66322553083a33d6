"""Both tests at one setpoint, by the rules that the daemon applies to a live source."""

from statistics import median

from msgspec import Struct
from msgspec.structs import astuple, replace

from planckd.core.codes import POSITIONS
from planckd.core.limits import default_limit, default_max_offset, follows, mean, shown, spread, within
from planckd.core.plausibility import Plausible
from planckd.core.procedures.source_survey.record import Observed, SurveyRecord
from planckd.core.records import Decision
from planckd.core.rules import Position
from planckd.core.words import Words

STABILITY, UNIFORMITY = Words("stability", "稳定度"), Words("uniformity", "均匀性")
DOUBTS = {
    "gap": Words("a sample is missing", "有缺测的读数"),
    "coarse-resolution": Words("the thermometer's resolution is coarser than the limit", "测量仪器的分辨力大于限值"),
    "off-setpoint": Words("the readings are too far from the setpoint", "读数偏离设定值过大"),
    "stuck": Words("the pyrometer didn't follow the setpoint from the point before", "辐射温度计示值未随设定值变化"),
    "stray": Words(
        "one reading is far from the rest; correct it, or mark the point with confirmed = true",
        "个别读数远离其余读数，请更正，或以 confirmed = true 确认",
    ),
    "drifted": Words("the source had drifted by more than its certified U", "辐射源的漂移超过其证书给出的 U"),
    "void": Words("the two readings of the center differ by more than the limit", "中心点前后两次读数之差超过限值"),
    "not-measured": Words("the five points are missing", "缺少五点测量数据"),
    "unstable": Words("the source wasn't stable enough to measure it", "稳定度不合格，未进行测量"),
}


class Judged(Struct, frozen=True, kw_only=True):
    """One test."""

    value: float | None  # max − min
    limit: float
    verdict: Decision
    reason: str | None = None  # why it is inconclusive: a key of DOUBTS

    def finding(self, test: Words, setpoint: float, key: str) -> Words | None:
        en, zh = f"At {setpoint:g} °C, {test.en}", f"{setpoint:g} °C 点{test.zh}"
        if self.reason:
            doubt = DOUBTS[self.reason]
            return Words(f"{en} can't be judged: {doubt.en} ({key}).", f"{zh}无法判定：{doubt.zh}（{key}）。")
        if self.verdict == "pass" or self.value is None:
            return None
        value, limit = f"{shown(self.value, self.limit):.10g} °C", f"{self.limit:.10g} °C"
        return Words(f"{en} is {value}, over the limit of {limit}.", f"{zh}为 {value}，超过限值 {limit}。")


def samples(point: Observed) -> list[float]:
    return [sample for sample in point.stability if not isinstance(sample, str)]


def positions(point: Observed) -> dict[Position, float]:
    if (five := point.uniformity) is None:
        return {}
    found = {position: getattr(five, position) for position in POSITIONS}
    if five.center_again is not None:
        found["center"] = mean((five.center, five.center_again))
    return found


def resolution(record: SurveyRecord) -> float | None:
    """The pyrometer's. Unless it is stated, readings that are all whole numbers show a step of a degree."""
    values = [value for point in record.points for value in samples(point)]
    if record.uniformity_resolution is None:
        values += [value for point in record.points for value in positions(point).values()]
    return record.resolution or (1 if values and all(float(each).is_integer() for each in values) else None)


def max_offset(point: Observed, record: SurveyRecord) -> float:
    return record.limits.max_offset or default_max_offset(point.setpoint)


def strays(point: Observed, reach: float | None) -> dict[Words, bool]:
    """For each test, whether a reading is so far from the others that it is likelier a slip than a failure."""
    five = [each for each in astuple(point.uniformity) if each is not None] if point.uniformity else []
    reach = reach or default_max_offset(point.setpoint)
    return {
        test: bool(values and Plausible(expected=median(values), reach=reach).far(values))
        for test, values in ((STABILITY, samples(point)), (UNIFORMITY, five))
    }


def overruled(judged: Judged, test: Words, index: int, record: SurveyRecord) -> Judged:
    """By what the figures of one test don't show."""
    point = record.points[index]
    if not point.confirmed and strays(point, record.limits.max_offset)[test]:
        return replace(judged, verdict="repeat", reason="stray")
    if judged.reason:
        return judged
    if index and _stuck(record.points[index - 1], point, record):
        return replace(judged, verdict="inconclusive", reason="stuck")
    uncertainty = point.source_uncertainty or record.source_uncertainty
    if judged.verdict == "pass" and point.window and point.window.drifted(uncertainty):
        return replace(judged, verdict="inconclusive", reason="drifted")
    return judged


def _stuck(before: Observed, point: Observed, record: SurveyRecord) -> bool:
    """A point that is off its setpoint is doubted already, and says nothing of the next."""
    if not (old := samples(before)) or not within(abs(median(old) - before.setpoint), max_offset(before, record)):
        return False
    change = median(samples(point) or old) - median(old)
    return not follows(point.setpoint - before.setpoint, change, default_limit(point.setpoint))


def stability(point: Observed, record: SurveyRecord) -> Judged:
    good, limit = samples(point), record.limits.stability or default_limit(point.setpoint)
    if len(good) < len(point.stability):
        return Judged(value=spread(good) if len(good) > 1 else None, limit=limit, verdict="inconclusive", reason="gap")
    return _judge(spread(good), limit, _doubt(point, record, mean(good), resolution(record), limit))


def uniformity(point: Observed, record: SurveyRecord, *, unstable: bool) -> Judged:
    five, limit = point.uniformity, record.limits.uniformity or default_limit(point.setpoint)
    if five is None:
        reason = "unstable" if unstable else "not-measured"
        return Judged(value=None, limit=limit, verdict="inconclusive", reason=reason)
    if five.center_again is not None and not within(abs(five.center - five.center_again), limit):
        return Judged(value=None, limit=limit, verdict="inconclusive", reason="void")
    found, step = positions(point), record.uniformity_resolution or resolution(record)
    return _judge(spread(found.values()), limit, _doubt(point, record, found["center"], step, limit))


def _doubt(point: Observed, record: SurveyRecord, level: float, step: float | None, limit: float) -> str | None:
    if step is not None and not within(step, limit):
        return "coarse-resolution"
    return None if within(abs(level - point.setpoint), max_offset(point, record)) else "off-setpoint"


def _judge(value: float, limit: float, doubt: str | None) -> Judged:
    if doubt:
        return Judged(value=value, limit=limit, verdict="inconclusive", reason=doubt)
    return Judged(value=value, limit=limit, verdict="pass" if within(value, limit) else "fail")
