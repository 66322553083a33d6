"""What a thermometer should read when its setting isn't the certificate's, or its detector not as warm as the room."""

from collections.abc import Iterator

from msgspec import Struct

from planckd.core.errors import InputError
from planckd.core.maths.radiometry import apparent, ends
from planckd.core.procedures.thermometer_verification.record import CorrectionLimits, Described
from planckd.core.uncertainty import Component, rectangular
from planckd.core.validity import USUAL_ROOM
from planckd.core.words import Words

ROOM = Words("Emissivity correction: room temperature", "发射率修正：环境温度")
DETECTOR = Words("Emissivity correction: detector temperature", "发射率修正：探测器温度")
BAND = Words("Emissivity correction: spectral band", "发射率修正：工作波段")
DEFAULT_LIMITS = {"room": (ROOM, 2.0, "°C"), "detector": (DETECTOR, 2.0, "°C"), "band": (BAND, 5.0, "%")}
_COLDER, _WARMER = 10, 15  # °C by which a detector may differ from its room
_STEP = 0.01  # °C or %, for a central difference


class Expected(Struct, frozen=True):
    reading: float
    gain: float = 1.0  # d(reading)/d(the source's temperature)
    components: tuple[Component, ...] = ()


class Mismatch(Struct, frozen=True, kw_only=True):
    emissivity: float  # the certificate's; the cavity's own is already in its certified temperatures
    setting: float
    band: tuple[float, float]
    room: float
    detector: float

    def expected(self, t: float, limits: CorrectionLimits) -> Expected:
        def slope(key: str) -> float:
            return (self._reading(t, **{key: _STEP}) - self._reading(t, **{key: -_STEP})) / (2 * _STEP)

        components = []
        for key, (name, default, unit) in DEFAULT_LIMITS.items():
            limit = default if getattr(limits, key) is None else getattr(limits, key)
            components.append(rectangular(name, limit, sensitivity=-slope(key) + 0.0, unit=unit))
        return Expected(self._reading(t), slope("source"), tuple(components))

    def _reading(self, t: float, source: float = 0, room: float = 0, detector: float = 0, band: float = 0) -> float:
        """With each input shifted by so much."""
        scale = 1 + band / 100
        return apparent(
            t + source,
            (self.band[0] * scale, self.band[1] * scale),
            emissivity=self.emissivity,
            setting=self.setting,
            room=self.room + room,
            detector=self.detector + detector,
        )


def detector_counts(thermometer: Described) -> bool:
    """Below a setting of 1, a thermometer takes its detector's temperature for the room's."""
    return thermometer.detector_temperature is not None and (thermometer.emissivity_setting or 1) < 1


def mismatch(thermometer: Described, certified: float | None, room: float | None, prefix: str) -> Mismatch | None:
    """None when there is nothing to correct. `prefix` starts the names of the thermometer's keys."""
    setting = thermometer.emissivity_setting
    if setting is None or certified is None:
        return None
    if setting == certified and (not detector_counts(thermometer) or thermometer.band is None or room is None):
        return None
    reason = Words(
        f"it is needed to correct from the certificate's emissivity of {certified:g} to the setting of {setting:g}",
        f"由证书的发射率 {certified:g} 修正到发射率设置 {setting:g} 时需要此项",
    )
    if thermometer.band is None:
        raise InputError(Words(f"{prefix}band: is missing; {reason}", f"{prefix}band：缺少此项；{reason.zh}"))
    if room is None:
        en = f"environment.temperature: is missing; {reason}"
        raise InputError(Words(en, f"environment.temperature：缺少此项；{reason.zh}"))
    detector = room if thermometer.detector_temperature is None else thermometer.detector_temperature
    return Mismatch(emissivity=certified, setting=setting, band=ends(thermometer.band), room=room, detector=detector)


def surroundings(found: Mismatch, thermometer: Described, prefix: str) -> Words | None:
    """The finding, where the two temperatures that a correction rests on can't both be right."""
    room, warmer = found.room, found.detector - found.room
    backed = thermometer.detector_temperature is not None and abs(warmer) <= _WARMER
    if not (USUAL_ROOM[0] <= room <= USUAL_ROOM[1] or backed):
        return Words(
            f"environment.temperature: a room at {room:g} °C needs a detector_temperature that bears it out.",
            f"environment.temperature：环境温度为 {room:g} °C，须有与之相符的 detector_temperature。",
        )
    if warmer < -_COLDER:
        return Words(
            f"{prefix}detector_temperature: {found.detector:g} °C is far below the room's {room:g} °C.",
            f"{prefix}detector_temperature：{found.detector:g} °C 远低于环境温度 {room:g} °C。",
        )
    return None


def assumptions(thermometer: Described, limits: CorrectionLimits) -> Iterator[Words]:
    for key, (name, value, unit) in DEFAULT_LIMITS.items():
        if getattr(limits, key) is None:
            yield Words(f"{name.en}, ±{value:g} {unit}", f"{name.zh}，±{value:g} {unit}")
    if thermometer.detector_temperature is None:
        label = thermometer.title
        yield Words(f"{label}: the detector is at room temperature", f"{label}：探测器温度取环境温度")
