"""What one device's document says, apart from its results. The templates only lay it out."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import msgspec

from planckd.adapters.reports import labels, logo, required
from planckd.adapters.reports.evaluation import Evaluation
from planckd.adapters.reports.privacy import Screen
from planckd.core.records import Answer, Decision, Device, Note, Record, Result, Run, Standard, months_after
from planckd.core.validity import qualify
from planckd.core.words import Words

IssueAs = Literal["verification", "calibration"]
_ELSEWHERE = Words("Another device's part of the same record was corrected.", "同一记录中其他器具的内容有更正。")
_WITHHELD = Words("Another device's part of the same record is in doubt.", "同一记录中其他器具的内容存疑。")
_OWN_KIND = Words(
    "It can't be issued as the kind of document that was asked for, and is the procedure's own kind.",
    "无法按所要求的类别出具，已按本程序自身的类别出具。",
)
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)  # by Windows, where the files end up
_MAX_NAME = 30  # characters of each part, which may take four bytes each


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """One device's part of a record, as a template declares it."""

    device: Device | None
    verdict: Decision | None
    findings: Sequence[Words] = ()
    warnings: Sequence[Words] = ()
    assumed: Sequence[Words] = ()
    deviations: Sequence[Words] | None = None  # default: the result's
    missing: Sequence[Words] | None = None  # likewise
    doubts: Sequence[Words] | None = None  # the findings against the measurement, not the device; default: all
    number: str | None = None
    item: Any = None  # whatever the template's own blocks need


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What a template sets at its top."""

    certificates: Sequence[Certificate]
    kind: str
    calibrates: bool  # its blocks print no verdict unless `judged`, so a verification can be issued as a calibration
    valid_months: int | None  # where the procedure sets them; 0 if this work gives no period of validity
    appearance: bool  # the procedure has its own check
    standards: Sequence[Standard]  # besides the record's list


@dataclass(frozen=True, kw_only=True)
class Typed:
    label: Words
    value: object
    answer: Answer
    corrected: bool  # it, or another answer to its question, was superseded


@dataclass(frozen=True, kw_only=True)
class Document:
    index: int  # from 0
    number: str | None
    device: Device | None
    item: Any
    kind: str
    judged: bool  # False for a verification issued as a calibration
    verdict: Decision | None
    findings: Sequence[Words]
    warnings: Sequence[Words]
    assumed: Sequence[Words]
    deviations: Sequence[Words]
    missing: Sequence[Words]  # with any, it is a draft
    place: str | None
    regulation: str | None
    by_the_method: bool
    valid_until: datetime.date | None
    logo: str | None
    standards: Sequence[Standard]
    reissued: bool
    replaces: str | None
    reason: Words | None
    remarks: str | None
    typed: Sequence[Typed]
    notes: Sequence[Note]
    instruments: dict[str, str]


def prepare(evaluation: Evaluation, outline: Outline, index: int, issue_as: IssueAs | None) -> Document:
    record, result, own = evaluation.record, evaluation.result, outline.certificates[index]
    own = _withheld(record, outline, own)
    kind, verdict, findings, warnings = outline.kind, own.verdict, own.findings, list(own.warnings)
    wanted = issue_as or record.issue_as or kind
    doubts = own.findings if own.doubts is None else own.doubts
    if wanted == "calibration" and outline.calibrates and (verdict == "pass" or own.doubts is not None):
        # An error beyond the MPE is a result like any other, but a doubtful measurement is none.
        undecided: Decision = "inconclusive" if verdict == "inconclusive" else "repeat"
        kind, verdict, findings = wanted, undecided if doubts else None, doubts
    elif wanted != kind:
        warnings.append(_OWN_KIND)

    picture = record.lab.logo if record.lab else None
    if picture and (why := logo.problem(picture)):
        warnings.append(Words(f"The laboratory's logo was left out: it {why}.", f"未印出实验室标志：该图片{why.zh}。"))
        picture = None

    number, standards = _number(record, outline, index), _standards(record, outline)
    regulation, months = result.regulation or record.regulation, _months(record, outline)
    certifies = kind == "verification" and verdict == "pass" and outline.valid_months != 0
    missing = required.lacking(record, own.device, number, standards)
    if kind == "verification":
        appearance = outline.appearance or not own.device or own.device.appearance
        missing += required.lacking_to_verify(
            record, regulation=regulation, appearance=appearance, validity=months or not certifies
        )
    missing += result.missing if own.missing is None else own.missing

    devices = record.devices() or [each.device for each in outline.certificates if each.device]
    screen, correction = Screen(own.device, devices), record.correction
    reason = correction and correction.reason and (screen(correction.reason) or _ELSEWHERE)
    remarks = (screen(line) for line in (record.remarks or "").splitlines())
    deviations = result.deviations if own.deviations is None else own.deviations
    shown = partial(_shown, record, index)
    notes = _notes(record, index, screen)
    warnings += [Words(each.en, each.zh) for each in notes if each.event]  # an operator went on past a guard
    return Document(
        index=index,
        number=number,
        device=own.device,
        item=own.item,
        kind=kind,
        judged=kind == outline.kind,
        verdict=verdict,
        findings=list(dict.fromkeys(shown(each) or _WITHHELD for each in findings)),
        warnings=list(filter(None, map(shown, warnings))),
        assumed=own.assumed,
        deviations=deviations,
        missing=list(dict.fromkeys(missing)),
        place=required.place(record),
        regulation=regulation,
        by_the_method=not (deviations or evaluation.shortened),
        valid_until=_last_day(record.date, months) if certifies and record.date and months else None,
        logo=picture,
        standards=standards,
        reissued=required.reissued(record),
        replaces=correction.replaces[index] if correction and index < len(correction.replaces) else None,
        reason=Words(reason, reason) if isinstance(reason, str) and reason else reason or None,
        remarks="\n".join(line for line in remarks if line is not None) or None,
        typed=_typed(record, index),
        notes=notes,
        instruments=_instruments(record.run, screen) if record.run else {},
    )


def file_names(documents: Sequence[Document], suffix: str) -> list[str]:
    """From each one's number and serial. No two are alike, even where capitals make no difference."""
    names: dict[str, str] = {}
    for each in documents:
        parts = (
            unicodedata.normalize("NFKC", part or "") for part in (each.number, each.device and each.device.serial)
        )
        stem = "_".join(filter(None, (re.sub(r"\W+", "-", part)[:_MAX_NAME].strip("-") for part in parts)))
        if not stem or _RESERVED.match(stem):
            stem = f"{stem or 'certificate'}_{each.index + 1}"
        while stem.casefold() in names:
            stem += f"_{each.index + 1}"
        names[stem.casefold()] = stem + suffix
    return list(names.values())


def _withheld(record: Record, outline: Outline, own: Certificate) -> Certificate:
    """A template's own verdicts may take no notice of what holds for every procedure, or of its standards' dates."""
    qualify(record, common := Result(verdict=None))
    said = common.findings or record.overdue(*((Words(each.name, each.name), each.due) for each in outline.standards))
    if not said:
        return own
    verdict = own.verdict if own.verdict in ("inconclusive", "repeat") else common.verdict or "inconclusive"
    findings, doubts = (list(dict.fromkeys([*said, *each])) for each in (own.findings, own.doubts or ()))
    return replace(own, verdict=verdict, findings=findings, doubts=None if own.doubts is None else doubts)


def _number(record: Record, outline: Outline, index: int) -> str | None:
    count = len(outline.certificates)
    if own := outline.certificates[index].number:
        return own
    if record.numbers and len(record.numbers) == count:
        return record.numbers[index]
    return record.number and (f"{record.number}-{index + 1}" if count > 1 else record.number)


def _standards(record: Record, outline: Outline) -> list[Standard]:
    listed = {(each.certificate, each.due) for each in record.standards if each.certificate}
    return [*record.standards, *(each for each in outline.standards if (each.certificate, each.due) not in listed)]


def _months(record: Record, outline: Outline) -> int | None:
    """A lab may shorten the procedure's period."""
    return min(filter(None, [record.valid_months, outline.valid_months]), default=None)


def _last_day(date: datetime.date, months: int) -> datetime.date:
    """By custom, the day before the anniversary."""
    return months_after(date, months) - datetime.timedelta(days=1)


def _of_another(record: Record, key: str, index: int) -> bool:
    return record.procedure == "thermometer-verification" and labels.thermometer(key) not in (None, index)


def _typed(record: Record, index: int) -> list[Typed]:
    answers = [each for each in labels.answers(record) if not _of_another(record, each.key, index)]
    corrected = {each.key for each in answers if each.superseded}
    order = {key: place for place, key in enumerate(dict.fromkeys(each.key for each in answers))}
    return [
        Typed(
            label=labels.question(record, each.key),
            value=labels.CHOICES.get(each.value, each.value) if isinstance(each.value, str) else each.value,
            answer=each,
            corrected=each.key in corrected,
        )
        for each in sorted(answers, key=lambda each: order[each.key])
    ]


def _shown(record: Record, index: int, said: Words) -> Words | None:
    """Without the run's keys; None if one of them is another device's."""
    return None if _of_another(record, said.en, index) else labels.without_keys(record, said)


def _notes(record: Record, index: int, screen: Screen) -> list[Note]:
    notes = []
    for note in record.run.notes if record.run else ():
        said = _shown(record, index, Words(note.en, note.zh))
        if said and (en := screen(said.en)) is not None and (zh := screen(said.zh)) is not None:
            notes.append(msgspec.structs.replace(note, en=en, zh=zh))
    return notes


def _instruments(run: Run, screen: Screen) -> dict[str, str]:
    serials = {name: each.serial for name, each in (run.settings or {}).items()}
    told = {name: f"{name} {identity} {serials.get(name) or ''}" for name, identity in run.instruments.items()}
    return {name: identity for name, identity in run.instruments.items() if screen(told[name]) == told[name]}
