"""What a command may say, and the gate that malformed, oversized and flooding ones don't get past."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

import msgspec
from msgspec import Meta

from planckd.adapters.clock import to_ns
from planckd.adapters.files.documents import convert, suggest
from planckd.adapters.files.index import Search
from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.rules import Table
from planckd.core.words import Words

MAX_BYTES = 65_536
MAX_VALUES = 256  # so that no command takes long to refuse
RATE, BURST = 10, 50
_MAX_ID = 128
Sought = Annotated[str, Meta(min_length=1, max_length=200)]


class Moment(int):
    """Nanoseconds since the epoch, spelled as RFC 3339."""

    @classmethod
    def parse(cls, text: object) -> Self:
        try:
            moment = datetime.fromisoformat(text)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            moment = None
        if moment is None or moment.tzinfo is None:
            en = 'must be a time with its zone, as in "2026-03-01T08:30:00Z"'
            raise InputError(Words(en, '须为带时区的时间，如 "2026-03-01T08:30:00Z"'))
        return cls(to_ns(moment))


class Request(Table, kw_only=True):
    id: str | int
    command: str
    expires: Moment | None = None
    sent: Moment | None = None  # on the bench's clock: the `time` of the reply to `clock`
    operator: Annotated[str, Meta(max_length=100)] | None = None  # for the audit trail
    source: str | None = None


class Setpoint(Request, kw_only=True):
    value: float
    instrument: str | None = None  # for a controller that belongs to no source


class OfRun(Request, kw_only=True):
    run_id: str | None = None  # of a procedure


class Abort(OfRun, kw_only=True):
    procedure: bool = False  # and never an aimed uniformity run


class Query(Request, kw_only=True):
    """Changes nothing, so it isn't journalled."""


class Start(Request, kw_only=True):
    plan: str | None = None  # as TOML
    name: str | None = None  # of a file in `bench.plans_dir`
    set: dict[str, Any] = msgspec.field(default_factory=dict)  # overrides, by dotted key
    devices: str | None = None  # a list, as pasted from a spreadsheet

    def __post_init__(self) -> None:
        if (self.plan is None) == (self.name is None):
            en = "give either plan, as TOML text, or the name of a stored plan"
            raise ValueError(Words(en, "请给出 plan（TOML 文本）或已保存方案的 name，二者取其一"))


class Correct(OfRun, kw_only=True):
    key: str | None = None  # default: the newest answer
    value: Any
    reason: Annotated[str, Meta(max_length=500)] | None = None


class Searching(Query, kw_only=True):
    serial: Sought | None = None
    customer: Sought | None = None
    number: Sought | None = None
    date: Sought | None = None
    standard: Sought | None = None

    @property
    def search(self) -> Search:
        return Search(**{key: getattr(self, key) for key in Search.__struct_fields__})


class Turn(OfRun, kw_only=True):
    action: Literal["skip", "withdraw", "next"]
    device: str
    reason: Annotated[str, Meta(max_length=500)] | None = None

    def __post_init__(self) -> None:
        if self.action != "next" and not (self.reason or "").strip():
            raise InputError(Words("reason: say why, for the record", "reason：请说明原因，以便记入记录"))


class Devices(Query, kw_only=True):
    devices: str


class GridQuery(Query, kw_only=True):
    run_id: str | None = None


class Listing(Searching, kw_only=True):
    count: Annotated[int, Meta(ge=1, le=200)] = 20
    before: str | None = None


class Certificates(Searching, kw_only=True):
    count: Annotated[int, Meta(ge=1, le=1000)] = 50
    skip: Annotated[int, Meta(ge=0, le=10**9)] = 0
    text: Sought | None = None  # any of the five
    due: Sought | None = None
    run_id: Sought | None = None


class OfRecord(Query, kw_only=True):
    run_id: str
    revision: Annotated[int, Meta(ge=1)] | None = None


class Issue(OfRecord, kw_only=True):
    """A query, since asking again gives the same files."""

    format: Literal["html", "pdf"]
    lang: Literal["zh", "en"] = "zh"
    raw: bool = False
    device: Annotated[int, Meta(ge=0)] | None = None  # from 1; 0 is all in one file; default: a file for each


class Fetch(OfRecord, kw_only=True):
    file: str
    offset: Annotated[int, Meta(ge=0)] = 0


class Trace(OfRecord, kw_only=True):
    channel: Sought | None = None
    since: Moment | None = None
    until: Moment | None = None


class Show(Query, kw_only=True):
    run_id: str | None = None
    revision: Annotated[int, Meta(ge=1)] | None = None


class AnswerRequest(OfRun, kw_only=True):
    prompt: str | None = None  # its id, so that a late answer can't meet the next question
    value: Any = None


class Aim(Request, kw_only=True):
    here: bool = False  # the pyrometer already points at the center: for a stage that can't home


class Rebaseline(Request, kw_only=True):
    long_term: bool = False


class ConfirmSafe(Request, kw_only=True):
    def __post_init__(self) -> None:
        if not (self.operator or "").strip():
            raise InputError(Words("operator: name who has seen it to be safe", "operator：请填写确认安全的操作员"))


class History(Query, kw_only=True):
    instrument: str | None = None
    last: Duration = Duration(3600)
    until: Moment | None = None
    points: Annotated[int, Meta(ge=1, le=2000)] = 600


class Hours(Query, kw_only=True):
    last: Duration = Duration(30 * 86400)
    until: Moment | None = None
    points: Annotated[int, Meta(ge=1, le=10_000)] = 1000


class PastAlerts(Query, kw_only=True):
    count: Annotated[int, Meta(ge=1, le=200)] = 20
    before: Annotated[int, Meta(ge=1, le=2**62)] | None = None  # an alert's `number`


class Acknowledge(Request, kw_only=True):
    alert: Annotated[str, Meta(max_length=200)] | None = None  # `kind/id`; default: the only one that stands
    note: Annotated[str, Meta(max_length=500)] = ""

    def __post_init__(self) -> None:
        if not (self.operator or "").strip():
            raise InputError(Words("operator: name who acknowledges it", "operator：请填写确认报警的操作员"))


class Resend(Request, kw_only=True):
    last: Duration
    until: Moment | None = None


REQUESTS: dict[str, type[Request]] = {
    "setpoint": Setpoint,
    "uniformity": Request,
    "answer": AnswerRequest,
    "aim": Aim,
    "abort": Abort,
    "rebaseline": Rebaseline,
    "clock": Query,
    "confirm-safe": ConfirmSafe,
    "history": History,
    "trend": Query,
    "hours": Hours,
    "alerts": PastAlerts,
    "acknowledge": Acknowledge,
    "resend": Resend,
    "procedure-start": Start,
    "procedure-resume": OfRun,
    "procedure-correct": Correct,
    "procedure-turn": Turn,
    "procedure-devices": Devices,
    "procedure-grid": GridQuery,
    "procedure-list": Listing,
    "procedure-show": Show,
    "procedure-plans": Query,
    "procedure-verify": OfRecord,
    "procedure-trace": Trace,
    "certificate-list": Certificates,
    "certificate-formats": Query,
    "certificate-issue": Issue,
    "certificate-fetch": Fetch,
}


def allowance_of(command: object) -> str:
    """Which rate it counts towards. Nothing else may use up that of `abort`, or of the `clock` before a change."""
    if command in ("abort", "clock"):
        return str(command)
    return "query" if issubclass(REQUESTS.get(str(command), Request), Query) else "change"


def read_object(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_BYTES:
        raise InputError(Words(f"a command may be at most {MAX_BYTES} bytes long", f"命令不得超过 {MAX_BYTES} 字节"))
    try:
        return msgspec.json.decode(payload, type=dict[str, Any])
    except (ValueError, RecursionError) as error:
        if "out of range" in str(error):  # not for people
            raise InputError(Words("a number in the command is too large", "命令中有数值过大")) from None
        en = 'a command must be a JSON object, as in {"id": "1", "command": "uniformity"}'
        raise InputError(Words(en, '命令须为 JSON 对象，如 {"id": "1", "command": "uniformity"}')) from None


def id_of(data: dict[str, Any]) -> str | int:
    value = data.get("id")
    if isinstance(value, bool) or not isinstance(value, str | int) or not 0 < len(str(value)) <= _MAX_ID:
        en = f"id: a command needs a text of its own, of up to {_MAX_ID} characters"
        raise InputError(Words(en, f"id：每条命令须有自己的标识，至多 {_MAX_ID} 个字符"))
    return value


def read_request(data: dict[str, Any]) -> Request:
    _check_size(data)
    name = data.get("command")
    if not isinstance(name, str) or name not in REQUESTS:
        advice = suggest(str(name), REQUESTS)
        en = f"command: {name!r:.100} is unknown; {advice}"
        raise InputError(Words(en, f"command：没有命令 {name!r:.100}；{advice.zh}"))
    return convert(data, REQUESTS[name])


def _check_size(data: dict[str, Any]) -> None:
    values: list[Any] = [data]
    for value in values:  # grows as it goes
        if isinstance(value, dict | list):
            if len(values) - 1 + len(value) > MAX_VALUES:
                en = f"a command may hold at most {MAX_VALUES} values"
                raise InputError(Words(en, f"命令至多包含 {MAX_VALUES} 个值"))
            values += value.values() if isinstance(value, dict) else value
