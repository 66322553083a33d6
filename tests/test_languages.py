"""Every sentence in the source has Chinese beside it."""

import ast
import re
from pathlib import Path

import msgspec
import pytest
from click.testing import CliRunner

from planckd.adapters.files.documents import convert
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of
from planckd.daemon.cli import main

ROOT = Path(__file__).parents[1]
CHINESE = re.compile(r"[\u4e00-\u9fff]")
SENTENCE = re.compile(
    r"\b[A-Za-z][a-z']* (?:\S+ )?[a-z']{2,} (?:\S+ )?[a-z']{2,}|^(?:\{\} )?[A-Z]?[a-z']+ [a-z'{} ]+\.$"
)
SQL = re.compile(r"\s*(BEGIN|SELECT|INSERT|CREATE|UPDATE|DELETE|PRAGMA|WITH|VACUUM)\b")
EXEMPT = "# not for people"


def text_of(node):
    if isinstance(node, ast.JoinedStr):
        return "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def is_chinese(node):
    names = (getattr(each, "id", None) or getattr(each, "attr", "") for each in ast.walk(node))
    texts = (text_of(each) or "" for each in ast.walk(node))
    return any(CHINESE.search(text) or text == "zh" for text in texts) or any(name.endswith("zh") for name in names)


def needs_no_chinese(node):
    """Docstrings, assertions and logs aren't for users, and `en` is the half of a pair."""
    match node:
        case ast.Assert() | ast.Expr(value=ast.Constant()) | ast.Assign(targets=[ast.Name(id="en")]):
            return True
        case ast.AugAssign(target=ast.Name(id="en")) | ast.Call(func=ast.Attribute(value=ast.Name(id="log" | "re"))):
            return True
    return False


def lone_sentences(source):
    lines = source.splitlines()

    def visit(node, paired):
        if (text := text_of(node)) is not None:
            if not (paired or CHINESE.search(text) or SQL.match(text)) and SENTENCE.search(text):
                yield from [] if EXEMPT in lines[node.end_lineno - 1] else [" ".join(text.split())[:100].rstrip()]
        elif not needs_no_chinese(node):
            row = getattr(node, "args", None) if isinstance(node, ast.Call) else getattr(node, "elts", [])
            followed = dict(zip(row, map(is_chinese, row[1:]), strict=False))
            for child in ast.iter_child_nodes(node):
                yield from visit(child, paired or followed.get(child, False))

    return list(visit(ast.parse(source), False))


def everywhere():
    files = (path for folder in ("core", "adapters", "daemon") for path in (ROOT / folder).rglob("*.py"))
    return {text: str(path.relative_to(ROOT)) for path in files for text in lone_sentences(path.read_text("utf-8"))}


def test_no_sentence_lacks_its_chinese():
    assert everywhere() == {}


@pytest.mark.parametrize(
    ("code", "lone"),
    [
        ('raise InputError("the port is busy")', True),
        ('raise InputError(f"{port} is not there")', True),
        ('Words("the port is busy", "the port is busy")', True),
        ('Alert(kind="offline", message="It has stopped.")', True),
        ('InputError(Words("the port is busy", "端口被占用"))', False),
        ('log.info("the port is busy")', False),
    ],
)
def test_a_missing_translation_is_found(code, lone):
    assert bool(lone_sentences(code)) == lone


def test_errors_nest_in_both_languages_and_still_take_plain_text():
    inner, plain = OperationError(Words("it is busy", "被占用")), InputError("text")
    outer = InputError(Words(f"port: {inner}, {plain}", f"端口：{inner.zh}，{plain.zh}"))
    assert (str(outer), words_of(outer).zh) == ("port: it is busy, text", "端口：被占用，text")
    assert (str(plain), plain.args, isinstance(plain, ValueError)) == ("text", ("text",), True)


def test_a_tables_own_check_keeps_its_chinese():
    class Range(msgspec.Struct):
        low: int

        def __post_init__(self):
            raise ValueError(Words("is too low", "过低"))

    with pytest.raises(InputError) as raised:
        convert({"a": {"low": 1}}, dict[str, Range])
    assert words_of(raised.value) == Words("a: is too low", "a：过低")


@pytest.mark.parametrize(
    ("options", "environment", "said"),
    [
        (["--lang", "zh"], {"PLANCKD_LANG": "en"}, "未知的键"),
        ([], {"PLANCKD_LANG": "en", "LC_ALL": "zh_CN.UTF-8"}, "unknown key"),
        ([], {"PLANCKD_LANG": None, "LC_ALL": "zh_CN.UTF-8"}, "未知的键"),
    ],
)
def test_the_command_line_refuses_in_the_language_asked_for(tmp_path, options, environment, said):
    (tmp_path / "planckd.toml").write_text('[bench]\nid = "lab1"\nidd = 1\n')
    assert (
        said
        in CliRunner().invoke(main, [*options, "check", "-c", str(tmp_path / "planckd.toml")], env=environment).output
    )
