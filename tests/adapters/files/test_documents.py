from typing import Literal

import pytest

from planckd.adapters.files.documents import convert, load_toml
from planckd.core.errors import InputError
from planckd.core.maths.radiometry import Band, ends


@pytest.mark.parametrize(
    ("value", "kind", "advice"),
    [
        ("1", Literal[1], "write 1, without quotes"),
        (2, Literal["1", "2"], 'write "2", in quotes'),
        ("Even", Literal["even", "odd"], "can't be 'Even'; did you mean 'even'?"),
    ],
)
def test_a_wrong_choice_gets_advice_that_differs_from_it(value, kind, advice):
    with pytest.raises(InputError) as caught:
        convert(value, kind, "key")
    assert str(caught.value) == f"key: {advice}"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "file.toml").write_bytes(text.encode(encoding))
        return load_toml(tmp_path / "file.toml")

    return load


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp1252") for name in ("Prüflabor Müller", "Calibração", "Étalonnage à 23 °C", "Größe", "8–14 µm")),
        *((name, "gb18030") for name in ("计量院", "李", "A班", "23 ℃", "8–14 μm")),
        *(("计量院 Müller", encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "gb18030")),
    ],
)
def test_a_name_survives_its_encoding(load, name, encoding):
    assert load(f'[lab]\r\nname = "{name}"\r\n', encoding) == {"lab": {"name": name}}


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("setpoint = ４０.０", "setpoint = 40.0"),
        ("setpoint = 40.0℃  # 黑体，40℃", "setpoint = 40.0  # 黑体，40℃"),
        ("mpe = ±1.5", "mpe = 1.5"),
        ("correction = −0.1", "correction = -0.1"),
        ("readings = [39.7，−39.8 °C]", "readings = [39.7,-39.8]"),
        ("date = 2026/3/12", "date = 2026-03-12"),
        ("date = 2026年3月12日", "date = 2026-03-12"),
        ("top = 50,04", "top = 50.04"),
        ("limit = .05", "limit = 0.05"),
        ("[sources.黑体炉]", '[sources."黑体炉"]'),
        ("name = 计量院", 'name = "计量院"'),
        ("name = “计量院”", 'name = "计量院"'),
        ("stability = { window = 10min }", 'stability = { window = "10min" }'),
        ("required = False", "required = false"),
    ],
)
def test_a_typing_mistake_is_shown_with_its_mend(load, line, mend):
    with pytest.raises(InputError, match="line 2 isn't valid TOML") as caught:
        load(f"version = 1\n{line}\nmore = 1\n")
    assert str(caught.value).endswith(f"it says:  {line}\n  write:    {mend}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nreadings = [39,7, 39,8]", r"line 2: .* as in \[39.7, 39.8\]"),
        ("readings = [39,7,39,8]", r"reads as 4 whole numbers.* as in \[39.7, 39.8\]"),
        ("readings = [-10,15,-9,95,-10,1]", r"as in \[-10.15, -9.95, -10.1\]"),
        ("readings = [\n  39,7,\n  40,\n  39,85,\n]", r"as in \[39.7, 40, 39.85\]"),
        ('stability = { window = "5min" }\nstability.limit = 0.05', r"line 2.*stability = \{ …, limit = … \}"),
        ("a = 1\na = 2", "line 2.*already given above"),
        ('a = "open\nb = 1', "line 1.*quotation mark"),
        pytest.param("a" + ".a" * 20_000 + " = 1", "line 1: is nested deeper", id="dots"),
        pytest.param("[" + '"a" . ' * 20_000 + "a]", "line 1: is nested deeper", id="table"),
        pytest.param("a = " + "[" * 20_000, "is nested deeper", id="brackets"),
    ],
)
def test_other_mistakes_are_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    "numbers", [[39, 7], [40, 41, 40, 39], [30, 40, 50, 60], [50, 100, 50, 100], [30, 60, 90, 60], [10, 0, 10, -5]]
)
def test_whole_numbers_need_no_spaces(load, numbers):
    assert load(f"a = {numbers}".replace(", ", ",")) == {"a": numbers}


def test_what_only_looks_like_a_mistake_is_taken(load):
    text = f'a = [30,40, 50,60]\nb = [39, 7, 39, 8]\nc = "[39,7, 39,8] {".a" * 50}"  # [39,7, 39,8]\n'
    assert load(text) == {"a": [30, 40, 50, 60], "b": [39, 7, 39, 8], "c": f"[39,7, 39,8] {'.a' * 50}"}


@pytest.mark.parametrize("text", ["password = hunter2", "urls = [\n  hunter2,\n]", "x = json://u:hunter2@host"])
def test_a_line_that_may_hold_a_secret_is_not_shown(load, text):
    with pytest.raises(InputError, match="isn't valid TOML") as caught:
        load(text)
    assert "hunter2" not in str(caught.value)


def test_a_band_of_one_wavelength_may_be_a_list():
    assert ends(convert([3.9], Band)) == ends(convert(3.9, Band)) == (3.9, 3.9)
