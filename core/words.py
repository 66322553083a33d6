"""What planckd says to an operator or prints on a certificate, in both of its languages."""

from msgspec import Struct


class Words(Struct, frozen=True):
    en: str
    zh: str
