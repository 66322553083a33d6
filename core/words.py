"""What planckd says to people, in both of its languages.

In an f-string, `Words` and errors give their English. Their Chinese is `.zh`, which mypy checks. So messages nest:

    Words(f"{path}: {error}", f"{path}：{error.zh}")
"""

from collections.abc import Iterable

from msgspec import Struct

from planckd.core.system_errors import chinese_for


class Words(Struct, frozen=True):
    en: str
    zh: str

    def __str__(self) -> str:
        return self.en

    def text(self, lang: str) -> str:
        return self.zh if lang == "zh" else self.en

    def then(self, more: "Words | None") -> "Words":
        return Words(f"{self.en} {more.en}", self.zh + more.zh) if more else self

    def fields(self, key: str) -> dict[str, str]:
        """As a payload has them: `message` and `message_zh`."""
        return {key: self.en, f"{key}_zh": self.zh}


def words_of(said: object) -> Words:
    """Of `Words`, of an error that was given some, or of one of the system's. Other text stands for itself in both."""
    if isinstance(said, BaseException) and len(said.args) == 1 and isinstance(said.args[0], Words):
        return said.args[0]
    if isinstance(said, BaseException):
        return Words(str(said), chinese_for(said) or str(said))
    return said if isinstance(said, Words) else Words(str(said), str(said))


def joined(problems: Iterable[object]) -> Words:
    """Several as one, with semicolons between."""
    each = [words_of(problem) for problem in problems]
    return Words("; ".join(words.en for words in each), "；".join(words.zh for words in each))


def at_line(line: int, problem: object) -> Words:
    return Words(f"line {line}: {problem}", f"第 {line} 行：{words_of(problem).zh}")


def printable(text: str) -> str:
    """Text from a file, an instrument or a broker, on one line and with nothing in it that a terminal would obey."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
