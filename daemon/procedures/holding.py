"""The instruments that a run holds: with the settings and identities that they had at its start, to its end."""

import math
from collections.abc import Iterable
from concurrent.futures import Future
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import asdict, replace

from planckd.adapters.files.runs import RunState, RunStore
from planckd.adapters.instruments.settings import Settings
from planckd.core.errors import InputError, OperationError
from planckd.core.records import Plan
from planckd.core.specimen import Specimen
from planckd.core.words import Words, words_of
from planckd.daemon.bench.bench import Bench
from planckd.daemon.config import Config
from planckd.daemon.polling.member import InstrumentStatus
from planckd.daemon.polling.specimens import published
from planckd.daemon.procedures.plans import channels_behind, facts_of, named_in
from planckd.daemon.procedures.safety import safe_setpoint
from planckd.daemon.procedures.work import StopError, Waiting, Work

IDENTIFYING = Words("Identifying the instruments.", "正在识别仪器。")
#: These can't change a reading, and mending one may be what lets a run be resumed. A junction is held by itself.
_HARMLESS = {"control", "timeout", "baud", "bytesize", "parity", "stopbits", "basis"}


def settings_of(config: Config) -> dict[str, dict[str, Any]]:
    return {name: _stated(each) for name, each in config.instruments.items()}


def _stated(value: object) -> Any:
    """As plain data, and without defaults, so that a release which adds a key changes nothing."""
    if isinstance(value, Struct):
        kind = value.__struct_config__.tag
        given = {field.name: (getattr(value, field.name), field.default) for field in msgspec.structs.fields(value)}
        kept = {key: own for key, (own, default) in given.items() if own != default and key not in _HARMLESS}
        return _stated(kept | ({"type": kind} if kind else {}))
    if isinstance(value, dict):
        return {str(key): _stated(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_stated(each) for each in value]
    return msgspec.json.decode(msgspec.json.encode(value, enc_hook=str))  # as the state's file will give it back


def instruments_behind(config: Config, names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(channel.partition(".")[0] for channel in channels_behind(config, names)))


def controllers_of(state: RunState, config: Config) -> dict[str, Specimen | None]:
    """By source: the controller that the run may have heated, as far as it is known, or None if it could heat none."""
    found: dict[str, Specimen | None] = {}
    for source in state.sources:
        facts = state.facts.sources[source]
        written = facts.control or safe_setpoint(config, source)
        found[source] = _known(state, config, facts.rules.controller or "") if written else None
    return found


def left_heated(store: RunStore, config: Config) -> dict[str, dict[str, Specimen | None]]:
    """By run that an earlier daemon left open. Where its `ID.open` doesn't say whom it heated, its state may."""
    left = {}
    for run_id, heated in store.left_open().items():
        try:
            stated = controllers_of(store.load(run_id), config)
        except (InputError, OperationError, OSError):
            stated = controlled(config)
        heated = stated if heated is None else heated
        left[run_id] = {name: stated.get(name, each) if each == Specimen() else each for name, each in heated.items()}
    return left


def controlled(config: Config) -> dict[str, Specimen | None]:
    """For when nothing tells what was heated."""
    return {source: Specimen() if safe_setpoint(config, source) else None for source in config.sources}


def _known(state: RunState, config: Config, name: str) -> Specimen:
    """Release 0.1.0 kept only the identity, or the name of a driver that gives none."""
    identity, settings = state.instruments.get(name), config.instruments.get(name)
    return state.specimens.get(name) or Specimen(
        identity=None if settings and identity == settings.driver else identity
    )


class Holding:
    """Any text of a plan that names a channel claims it, so a procedure has nothing to declare."""

    def __init__(self, bench: Bench, store: RunStore, state: RunState, plan: Plan) -> None:
        self.heated: dict[str, Specimen | None] = {}  # what `ID.open` says
        self._bench, self._store, self._state, self._plan = bench, store, state, plan
        self._asked_at: dict[str, float] = {}  # by instrument: an earlier status is out of date
        self._seen: dict[str, InstrumentStatus] = {}

    @property
    def names(self) -> list[str]:
        return self._state.held

    def take(self) -> None:
        """At a start or a resumption."""
        state, config = self._state, self._bench.config
        state.settings = state.settings or settings_of(config)
        for source in state.sources:
            self.add(sorted(self._bench.sources.judge(source).instruments))
        self.add([*state.supplies, *self.readers()])
        self.heated = controllers_of(state, config)
        self._asked_at = dict.fromkeys(self.readers(), math.inf)  # until the roll call

    def readers(self) -> list[str]:
        """The instruments behind every channel that the plan, or the rules of its sources, name."""
        rules = [self._state.facts.sources[source].rules for source in self._state.sources]
        return instruments_behind(self._bench.config, named_in(self._plan, rules))

    def add(self, names: Iterable[str]) -> None:
        """Also for a channel whose name a procedure works out later: it must still be as it was at the start."""
        for name in names:
            if name not in self.names:
                self._check_settings(name)
                self.names.append(name)

    def check_resumable(self, *, identities: bool) -> None:
        state, bench = self._state, self._bench
        for name in dict.fromkeys([*self.names, *state.instruments, *self.readers()]):
            self._check_settings(name)
            status = bench.instruments.statuses.get(name)
            if identities and status and status.state == "online":
                found = published(status, bench.config.instruments[name])
                if change := self.known(name).change(name, found):
                    raise OperationError(_barred(change))

    def known(self, name: str) -> Specimen:
        return _known(self._state, self._bench.config, name)

    def has_met(self, name: str) -> bool:
        return name in self._state.specimens

    def roll_call(self, names: Iterable[str]) -> Work[dict[str, BaseException]]:
        """Asks each who it is, since a status may be a minute old. Gives the errors of those that didn't say."""
        asked: dict[str, Future[Specimen]] = {
            name: self._bench.instruments.poller(name).identify(name) for name in names
        }
        self._asked_at |= dict.fromkeys(asked, math.inf)
        try:
            while not all(each.done() for each in asked.values()):
                yield Waiting(IDENTIFYING, math.inf)
        finally:
            self._asked_at |= dict.fromkeys(asked, self._bench.now())
        errors = {name: error for name, each in asked.items() if (error := each.exception())}
        for name in asked.keys() - errors.keys():
            self._see(name, asked[name].result())
        return errors

    def watch(self) -> None:
        """Raises OperationError once an instrument is another, or is set otherwise."""
        instruments = self._bench.instruments
        for name in self.names:
            status = instruments.statuses.get(name)
            if status is None or status is self._seen.get(name) or status.state != "online":
                continue
            if status.at >= self._asked_at.get(name, -math.inf):
                self._seen[name] = status
                self._see(name, published(status, instruments.settings[name]))

    def open(self) -> None:
        try:
            self._store.open(self._state.id, self.heated)
        except OperationError as error:
            raise StopError("storage", words_of(error)) from None

    def _see(self, name: str, found: Specimen) -> None:
        state, known = self._state, self.known(name)
        if change := known.change(name, found):
            raise OperationError(change)
        if found.peak_hold:
            en = f"{name} holds its peak, so it doesn't give the present temperature; switch that off"
            raise OperationError(Words(en, f"{name} 处于峰值保持状态，示值不是当前温度；请关闭该功能"))
        told = {key: value for key, value in asdict(found).items() if value is not None}
        if (learnt := replace(known, **told)) == state.specimens.get(name):
            return
        state.specimens[name] = learnt
        state.instruments[name] = learnt.identity or self._bench.config.instruments[name].driver
        if (heated := controllers_of(state, self._bench.config)) != self.heated:
            self.heated = heated
            self.open()

    def _check_settings(self, name: str) -> None:
        state, now = self._state, self._bench.config.instruments.get(name)
        if now is None or (state.settings and name not in state.settings):
            changed = [f"instruments.{name}"]
        elif state.settings:
            changed = [f"instruments.{name}.{key}" for key in self._changed_keys(name, now)]
        else:  # release 0.1.0 kept only these facts of a channel
            facts, then = (
                {channel: (each.period, each.resolution, each.certified) for channel, each in bench.channels.items()}
                for bench in (facts_of(self._bench.config), state.facts)
            )
            changed = [each for each in then if each.startswith(f"{name}.") and facts.get(each) != then[each]]
        if changed:
            keys = ", ".join(changed)
            raise OperationError(
                _barred(Words(f"{keys} has changed since the run began", f"{keys} 在运行开始后已更改"))
            )

    def _changed_keys(self, name: str, settings: Settings) -> list[str]:
        then, now = self._state.settings[name], _stated(settings)
        moved = {"port", "address"} if self.known(name).serial else set()  # its serial will show that it is the same
        return [key for key in then | now if then.get(key) != now.get(key) and key not in moved]


def _barred(change: Words) -> Words:
    return Words(
        f"{change.en}, and one record can't rest on both; restore that to resume, or start a new run",
        f"{change.zh}，同一份记录不能依据前后两种状态；请恢复原状后继续，或重新开始运行",
    )
