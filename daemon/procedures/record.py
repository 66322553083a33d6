"""What the runner adds to a procedure's record."""

from collections.abc import Collection
from datetime import UTC, date, datetime

from msgspec.structs import replace

from planckd.adapters.files.runs import RunState
from planckd.core.errors import InputError
from planckd.core.records import Answer, Record, Run, Setting, Standard
from planckd.core.rules import SourceRules, StabilityRules, UniformityRules
from planckd.core.words import Words
from planckd.daemon.procedures.particulars import room_of


def local_date(time: str) -> date:
    return datetime.fromisoformat(time).astimezone(UTC).astimezone().date()


def shortened(rules: SourceRules) -> bool:
    own, method = rules.stability, StabilityRules()
    brief_dwell = rules.uniformity.channels is None and rules.uniformity.dwell < UniformityRules().dwell
    return own.window < method.window or own.interval < method.interval or own.settle < method.settle or brief_dwell


def answer_key(answers: list[Answer], standing: Collection[str], key: str | None) -> str:
    """Of the answer last given, or of the one meant; the point may be left out where that is unambiguous."""
    if key is None:
        matches = [answer.key for answer in answers[-1:]]
        if matches and matches[0] not in standing:  # an older one is of another point, and perhaps another thermometer
            last, others = matches[0], ", ".join(standing)
            en = f"key: the last answer, {last}, will be asked for again; name another to correct: {others or 'none'}"
            raise InputError(
                Words(en, f"key：最后一次输入 {last} 将重新询问；如需更正其他输入，请指明：{others or '无'}")
            )
    else:
        matches = [key] if key in standing else [each for each in standing if each.endswith(f"/{key}")]
    if len(matches) != 1:
        problem = Words("matches no answer that stands", "不对应任何有效的输入")
        if matches:
            problem = Words("is ambiguous", "对应多个输入")
        typed, known = f"{key or ''!r:.100}", ", ".join(matches or standing)
        en = f"key: {typed} {problem}; there are: {known or 'none'}"
        raise InputError(Words(en, f"key：{typed} {problem.zh}；现有：{known or '无'}"))
    return matches[0]


def retire(answers: list[Answer], standing: Collection[str]) -> None:
    """Only the newest answer to a question on the course that the run finally took stands."""
    newest = {answer.key: answer for answer in answers}
    for answer in answers:
        answer.superseded = answer.key not in standing or newest[answer.key] is not answer


def standards(record: Record, state: RunState) -> list[Standard]:
    """With each certificate that corrected a channel used, unless the plan lists it already."""
    listed, channels = {(each.certificate, each.due) for each in record.standards}, state.facts.channels
    return record.standards + [
        Standard(name=name, certificate=number, due=due)
        for name in state.channels
        if name in channels
        for number, due in channels[name].certificates.items()
        if (number, due) not in listed
    ]


def _settings(state: RunState) -> dict[str, Setting]:
    told = {
        name: Setting(serial=each.serial, emissivity=each.emissivity, peak_hold=each.peak_hold)
        for name, each in sorted(state.specimens.items())
    }
    return {name: each for name, each in told.items() if each != Setting()}


def stamped(record: Record, state: RunState, bench: str, revision: int) -> Record:
    assert state.finished is not None
    run = Run(
        id=state.id,
        bench=bench,
        started=state.started,
        finished=state.finished,
        revision=revision,
        simulated=state.simulated,
        shortened=state.hurried_lamp or any(shortened(state.facts.sources[source].rules) for source in state.sources),
        instruments=dict(sorted(state.instruments.items())),
        settings=_settings(state) or None,
        lamp_hours=state.lamp_hours or None,
        answers=state.answers,
        notes=state.notes,
    )
    numbers, date = state.issue.numbers, record.date or local_date(state.finished)
    return replace(
        record,
        run=run,
        standards=standards(record, state),
        date=date,
        environment=room_of(record.environment, state),
        number=record.number if not numbers else numbers[0] if len(numbers) == 1 else None,
        numbers=numbers if len(numbers) > 1 else None,
        correction=state.issue.correction,
    )
