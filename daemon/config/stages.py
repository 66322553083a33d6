"""That the sources' stages exist, may move, and can reach every point."""

from collections.abc import Mapping

from planckd.adapters.files.documents import suggest
from planckd.adapters.instruments.settings import Settings
from planckd.core.codes import POSITIONS
from planckd.core.durations import spell
from planckd.core.errors import InputError
from planckd.core.rules import SourceRules
from planckd.core.words import Words

_POLLS = 4  # of the stage, in an interval and in a dwell: a reading counts only once the next poll vouches for it


def check_stages(instruments: Mapping[str, Settings], sources: Mapping[str, SourceRules]) -> None:
    carried = {rules.channel: name for name, rules in sources.items() if rules.uniformity.stage is not None}
    for name, rules in sources.items():
        where, stage = f"sources.{name}", rules.uniformity.stage
        if stage is not None:
            _check_stage(where, stage, rules, instruments)
        if (other := carried.get(rules.channel)) and (carrier := sources[other].uniformity.stage) != stage:
            raise InputError(
                Words(
                    f"{where}.uniformity.stage: source {other!r} has {rules.channel} on the stage {carrier!r}; "
                    "name that stage here too, with this source's center",
                    f"{where}.uniformity.stage：辐射源 {other!r} 的 {rules.channel} 装在位移台 {carrier!r} 上；"
                    "请在此也指定该位移台，并给出本辐射源的 center",
                )
            )
        if hasattr(instruments.get(rules.channel.partition(".")[0]), "travel"):
            en = f"{where}.channel: a stage measures no temperature"
            raise InputError(Words(en, f"{where}.channel：位移台不测量温度"))


def _check_stage(where: str, stage: str, rules: SourceRules, instruments: Mapping[str, Settings]) -> None:
    stages = [name for name, settings in instruments.items() if hasattr(settings, "travel")]
    if stage not in stages:
        advice = suggest(stage, stages)
        en = f"{where}.uniformity.stage: {stage!r} is no stage; {advice}"
        raise InputError(Words(en, f"{where}.uniformity.stage：{stage!r} 不是位移台；{advice.zh}"))
    if (travel := getattr(instruments[stage], "travel", None)) is None:
        raise InputError(
            Words(
                f"instruments.{stage}.travel: is missing, so {where} can't move it; "
                "allow that in mm, as in travel = { x = [-50, 50], y = [-50, 50] }",
                f"instruments.{stage}.travel：缺少此项，因此 {where} 无法移动它；"
                f"请以 mm 给出允许的行程，如 travel = {{ x = [-50, 50], y = [-50, 50] }}",
            )
        )
    for position in POSITIONS:
        if not travel.holds(point := rules.uniformity.point(position)):
            key = "center" if position == "center" else "radius"
            raise InputError(
                Words(
                    f"{where}.uniformity.{key}: the {position}, ({point[0]:g}, {point[1]:g}), "
                    f"is outside instruments.{stage}.travel",
                    f"{where}.uniformity.{key}：{POSITIONS[position].zh}位置 ({point[0]:g}, {point[1]:g}) "
                    f"超出 instruments.{stage}.travel",
                )
            )
    period = instruments[stage].period
    for key, span in (("stability.interval", rules.stability.interval), ("uniformity.dwell", rules.uniformity.dwell)):
        if span < _POLLS * period:
            raise InputError(
                Words(
                    f"{where}.{key}: {spell(span)} holds fewer than {_POLLS} polls of the stage {stage!r} "
                    f"({spell(period)} each); poll it faster",
                    f"{where}.{key}：{spell(span)} 内对位移台 {stage!r} 的读取不足 {_POLLS} 次"
                    f"（每次 {spell(period)}）；请加快读取",
                )
            )
