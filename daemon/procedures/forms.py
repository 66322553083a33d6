"""The plans that a bench offers, each with what a form must ask before it can start. For any thread."""

from pathlib import Path
from typing import Any

import msgspec

from planckd.adapters import procedures
from planckd.adapters.files import plan_files
from planckd.adapters.files.documents import convert
from planckd.adapters.files.lab import LabFile
from planckd.core.errors import InputError
from planckd.core.words import words_of
from planckd.daemon.config import Config
from planckd.daemon.procedures import blanks, plans
from planckd.daemon.procedures.fitted import MARK, fitted
from planckd.daemon.procedures.particulars import Measure, Particulars, lab_of

MAX_LISTED = 200
Fields = dict[str, Any]


def text_of(config: Config, name: str) -> str:
    own = fitted(config) if MARK in name else {}
    return own.get(name) or plan_files.plan_text(Path(config.bench.plans_dir), name)


def offers(config: Config, measure: Measure) -> Fields:
    try:
        lab, fault = lab_of(config), None
    except InputError as error:
        lab, fault = LabFile(), words_of(error)
    facts = plans.facts_of(config)  # once, since a conversion's resolution is slow to find

    def offer(name: str, text: str | None = None) -> Fields:
        entry: Fields = {"name": name, "error": None}
        try:
            if fault:
                raise InputError(fault)
            text = text or text_of(config, name)
            convert(data := plan_files.from_toml(text), dict)  # bounds the depth
            title = procedures.find(data.get("procedure")).title
            entry |= {"procedure": data["procedure"], **title.fields("title"), **_form(data, lab)}
            if plans.is_open(data):
                entry["sources"] = [data["source"]] if isinstance(data.get("source"), str) else []
            else:
                entry["sources"] = plans.sources_of(plans.load(text, {}, Particulars(lab, measure=measure)), facts)
        except InputError as error:
            entry |= words_of(error).fields("error")
        return entry

    return {
        "plans": [offer(name) for name in plan_files.plan_names(Path(config.bench.plans_dir))[:MAX_LISTED]],
        "fitted": [offer(name, text) | {"text": text} for name, text in fitted(config).items()],
        "register": [_standard(msgspec.to_builtins(each)) for each in lab.standards.values()],
        "room": {each: measure(each, channel) for each, channel in (lab.lab.room.items() if lab.lab else ())},
    }


def _form(data: Fields, lab: LabFile) -> Fields:
    shapes = {key: _shape(value) for key, value in blanks.blanks(data)}
    listed = data["standards"] if isinstance(data.get("standards"), list) and "standards" not in shapes else []
    named = [each.get("id") if isinstance(each, dict) and len(each) == 1 else each for each in listed]
    register = {name: msgspec.to_builtins(each) for name, each in lab.standards.items()}
    standards = [register.get(each, {"name": each}) if isinstance(each, str) else each for each in named]
    covered = [blanks.BLANK, *(each.get("certificate") for each in standards if isinstance(each, dict))]
    if isinstance(own := data.get("certificate"), dict) and (number := own.get("number")) not in covered:
        standards.append({"name": data.get("source"), "certificate": number, "due": own.get("due")})
    device = data["device"] if isinstance(data.get("device"), dict) else None
    return {
        "batch": blanks.is_batch(data),
        "device": device
        and {key: each for key, each in device.items() if isinstance(each, str) and each != blanks.BLANK},
        "blanks": shapes,
        "standards": [_standard(each) for each in standards if isinstance(each, dict)],
    }


def _shape(blank: object) -> str:
    return "value" if not isinstance(blank, list) else "table" if isinstance(blank[0], list) else "list"


def _standard(table: Fields) -> Fields:
    return {key: str(table[key]) for key in ("id", "name", "serial", "certificate", "due") if table.get(key)}
