"""What planckd says to an operator or prints on a certificate, in both of its languages."""

from msgspec import Struct


class Words(Struct, frozen=True):
    en: str
    zh: str

    def then(self, more: "Words | None") -> "Words":
        return Words(f"{self.en} {more.en}", self.zh + more.zh) if more else self
