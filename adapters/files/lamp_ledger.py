"""`lamps.json`: how long each lamp has burnt, and which may be hot. It is apart from the journal, and outlives it."""

from itertools import count
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import structlog
from msgspec import Meta, Struct, field

from planckd.adapters.files.saving import write_atomically
from planckd.core.errors import OperationError
from planckd.core.lamps.lamp import RAMP_RATE
from planckd.core.lamps.ramp import SLOWEST
from planckd.core.words import Words, words_of

log = structlog.get_logger()


class Burnt(Struct):
    ramp_rate: Annotated[float, Meta(ge=SLOWEST)]
    seconds: Annotated[float, Meta(ge=0)] = 0


class Lit(Struct):
    serial: str
    identity: str  # of the supply
    counted_until: float | None = None  # Unix time, if the clock could be trusted


class _File(Struct, kw_only=True):
    version: Literal[1] = 1
    lamps: dict[str, Burnt] = field(default_factory=dict)  # by serial
    lit: dict[str, Lit] = field(default_factory=dict)  # by supply


class LampLedger:
    def __init__(self, data_dir: Path) -> None:
        self._path, self._unread = data_dir / "lamps.json", False
        try:
            file = msgspec.json.decode(self._path.read_bytes(), type=_File)
            if any(each.serial not in file.lamps for each in file.lit.values()):
                raise ValueError(Words("a lamp is lit that isn't listed", "点燃的灯不在清单中"))
        except FileNotFoundError:
            file = _File()
        except (OSError, ValueError) as error:
            log.error("lamps.json is damaged, or from a newer planckd; hours start from zero", cause=str(error))
            file, self._unread = _File(), True
        self.lamps, self.lit = file.lamps, file.lit

    @property
    def slowest(self) -> float:
        """The rate for a lamp that isn't known."""
        return min([RAMP_RATE, *(each.ramp_rate for each in self.lamps.values())])

    def hours(self, serial: str) -> float:
        return round(self.lamps[serial].seconds / 3600, 4) if serial in self.lamps else 0.0

    def save(self) -> None:
        if self._unread:
            names = (self._path.with_name(f"lamps-damaged-{n}.json") for n in count(1))
            try:
                self._path.rename(next(name for name in names if not name.exists()))
            except FileNotFoundError:
                pass
            except OSError as error:
                en = f"lamps.json can't be set aside: {error.strerror}"
                raise OperationError(Words(en, f"无法移开 lamps.json：{words_of(error).zh}")) from None
            self._unread = False
        write_atomically(self._path, msgspec.json.encode(_File(lamps=self.lamps, lit=self.lit)))
