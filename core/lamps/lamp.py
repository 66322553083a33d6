"""A tungsten strip lamp: its certificate, and how a live run may drive it."""

import datetime
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, Struct

from planckd.core.errors import InputError
from planckd.core.lamps.ramp import SLOWEST
from planckd.core.records import Celsius, NonNegative
from planckd.core.rules import Table, keys_of
from planckd.core.steps import BenchFacts
from planckd.core.words import Words

Amperes = Annotated[float, Meta(gt=0, le=100)]
KINK = 3  # from one interval to the next, a lamp's dI/dt changes by a small part of this factor
RAMP_RATE = 1.0  # A/min, JJG 1032


class Lamp(Table, kw_only=True):
    """A `[lamps.<name>]` table of a record: the certified current at each radiance temperature."""

    type: Literal["vacuum", "gas"]
    wavelength: Annotated[float, Meta(ge=400, le=1000)]  # nm
    temperatures: Annotated[list[Celsius], Meta(min_length=4, max_length=100)]
    currents: list[Amperes]
    uncertainties: list[NonNegative] | None = None  # °C, k = 2
    serial: str | None = None
    certificate: str | None = None
    due: datetime.date | None = None

    def __post_init__(self) -> None:
        for key in ("currents", "uncertainties"):
            if (column := getattr(self, key)) is not None and len(column) != len(self.temperatures):
                en = f"{key} needs one value for each of the {len(self.temperatures)} temperatures"
                raise ValueError(Words(en, f"{key} 须与 {len(self.temperatures)} 个温度一一对应"))
        for key in ("temperatures", "currents"):
            if any(low >= high for low, high in pairwise(getattr(self, key))):
                raise ValueError(Words(f"{key} must rise from each to the next", f"{key} 须逐项递增"))
        rows = pairwise(zip(self.temperatures, self.currents, strict=True))
        slopes = [(high - low) / (hot - cool) for (cool, low), (hot, high) in rows]
        for t, pair in zip(self.temperatures[1:], pairwise(slopes), strict=False):
            if max(pair) > KINK * min(pair):
                raise ValueError(
                    Words(
                        f"currents and temperatures bend sharply at {t:g} °C; look for a mistyped value beside it",
                        f"currents 与 temperatures 在 {t:g} °C 处突变，请检查相邻数值是否有误",
                    )
                )

    def index(self, t: float, where: str) -> int:
        """A lamp is used only at its certified points. `where` is the key to blame."""
        if t not in self.temperatures:
            certified = ", ".join(f"{each:g}" for each in self.temperatures)
            en = f"{where}: the lamp isn't certified at {t:g} °C, but at {certified}"
            raise InputError(Words(en, f"{where}：该灯在 {t:g} °C 没有证书值；有证书值的温度为 {certified}"))
        return self.temperatures.index(t)

    def slopes(self) -> list[float]:
        """dI/dt in A/°C at each point: the central difference, extrapolated linearly to the two ends."""
        t, i = self.temperatures, self.currents
        inner = [(i[n + 1] - i[n - 1]) / (t[n + 1] - t[n - 1]) for n in range(1, len(t) - 1)]
        first = inner[0] - (inner[1] - inner[0]) * (t[1] - t[0]) / (t[2] - t[1])
        last = inner[-1] + (inner[-1] - inner[-2]) * (t[-1] - t[-2]) / (t[-2] - t[-3])
        return [first, *inner, last]


class LiveLamp(Lamp, kw_only=True):
    """A `[lamps.<name>]` table of a plan."""

    serial: str  # its burning hours are counted under this
    max_current: Amperes
    supply: str  # the instrument that drives it
    measured: str  # the channel that gives its current in A, across a shunt
    ramp_rate: Annotated[float, Meta(ge=SLOWEST, le=6000)] = RAMP_RATE  # A/min; any faster marks the run as shortened

    def certified(self) -> Lamp:
        """For the record."""
        return Lamp(**keys_of(self, Lamp))


def check_lamps(lamps: Mapping[str, LiveLamp], bench: BenchFacts) -> None:
    """Raises InputError, naming the key, unless this bench can drive and measure each lamp of a plan."""
    for name, lamp in lamps.items():
        where = f"lamps.{name}"
        if lamp.supply not in bench.supplies:
            raise InputError(
                Words(
                    f"{where}.supply: {lamp.supply!r:.100} is not a scpi-supply with `control` in the configuration; "
                    f"there are: {', '.join(bench.supplies) or 'none'}",
                    f"{where}.supply：{lamp.supply!r:.100} 不是配置中带 `control` 的 scpi-supply；现有："
                    f"{'、'.join(bench.supplies) or '无'}",
                )
            )
        if lamp.max_current > (most := bench.supplies[lamp.supply]):
            en = f"{where}.max_current: is above the {most:g} A of instruments.{lamp.supply}.control.max"
            zh = f"{where}.max_current：超过 instruments.{lamp.supply}.control.max 规定的 {most:g} A"
            raise InputError(Words(en, zh))
        if lamp.measured not in bench.channels:
            en = f"{where}.measured: the channel {lamp.measured!r:.100} isn't configured"
            raise InputError(Words(en, f"{where}.measured：未配置通道 {lamp.measured!r:.100}"))
        if lamp.measured.partition(".")[0] == lamp.supply:
            en = f"{where}.measured: a supply can't check itself; name a meter's channel across a shunt"
            raise InputError(Words(en, f"{where}.measured：电源不能自行核查；请指定测量分流器电压的仪表通道"))
        if not lamp.serial.strip():
            en = f"{where}.serial: is empty, and the lamp's burning hours are counted under it"
            raise InputError(Words(en, f"{where}.serial：不能为空，灯的累计点燃时间按此编号记录"))


def lamps_in(plan: object) -> Iterator[LiveLamp]:
    """Wherever a plan keeps them."""
    if isinstance(plan, LiveLamp):
        yield plan
    elif isinstance(plan, Struct):
        yield from lamps_in([getattr(plan, key) for key in plan.__struct_fields__])
    elif isinstance(plan, dict | list | tuple):
        for each in plan.values() if isinstance(plan, dict) else plan:
            yield from lamps_in(each)


def agrees(measured: float, setting: float, slack: float = 0) -> bool:
    """Wide enough for a supply's own error; a wrong shunt, a reversed one or a stuck meter falls outside."""
    return abs(measured - setting) <= 0.05 + 0.005 * setting + slack
