"""What a user may say about a log. Whatever is left out is found from the file, or asked for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    column: str
    time_columns: tuple[str, ...] = ()  # one, or a date and a time
    time_unit: str | None = None  # a key of `times.SECONDS`
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    unit: str | None = None  # "C", "F" or "K"
    decimal: str | None = None  # "." or ","
    range: tuple[float, float] | None = None  # °C
