"""Instruments speak °C, °F or K. Everything past a driver is °C."""

from fractions import Fraction
from typing import Literal

Unit = Literal["C", "F", "K"]

#: °C = value × factor + shift
TO_CELSIUS = {
    "C": (Fraction(1), Fraction(0)),
    "F": (Fraction(5, 9), Fraction(-160, 9)),
    "K": (Fraction(1), Fraction("-273.15")),
}
# A closed list, so that a misspelt °F can't pass unconverted.
OTHER_UNITS = ("none", "%", "%RH", "V", "mV", "A", "mA", "W", "ohm", "Pa", "hPa", "kPa", "mm", "s")


def to_celsius(value: float, unit: str) -> float:
    if unit == "C":
        return value
    return round({"F": (value - 32) / 1.8, "K": value - 273.15}[unit], 6)  # a microkelvin: sheds binary noise only


def from_celsius(value: float, unit: str) -> float:
    return round({"C": value, "F": value * 1.8 + 32, "K": value + 273.15}[unit], 6)
