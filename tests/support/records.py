"""Records and certificates for the tests.

As a script it is `planckd` with a Chinese font at hand: `python tests/support/records.py report RECORD -o x.pdf`.
"""

import base64
import copy
import html
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from planckd.adapters.reports.certificates import render
from planckd.adapters.reports.evaluation import evaluate_file
from support import debian

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "tests" / "samples" / "examples"
PLANCKD = str(Path(sys.executable).with_name("planckd"))
LATIN, CHINESE = ("fonts-dejavu-core", "fonts-dejavu-extra"), "fonts-wqy-microhei"
# The first word found in a key gives its tolerance; any other number is a temperature.
TOLERANCES = {"attenuation": 2e-8, "current": 2e-5}
TOLERANCES |= dict.fromkeys(["uncertaint", "spread", "stability", "uniformity", "repeatability"], 0.005)


def assert_gives_example(name):
    """The reference record of a procedure gives at least the keys of its reference result."""
    record = EXAMPLES / f"{name}.toml"
    result = json.loads(json.dumps(evaluate_file(record).as_json()))
    assert_holds(result, json.loads(record.with_suffix(".json").read_text()))


def assert_holds(actual, expected, where="result", tolerance=0.002):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in actual, f"{where}.{key} is missing"
            inherited = 0.002 if "temperature" in key else tolerance
            allowed = next((limit for word, limit in TOLERANCES.items() if word in key), inherited)
            assert_holds(actual[key], value, f"{where}.{key}", allowed)
    elif isinstance(expected, list):
        assert len(actual) == len(expected), f"{where} has {len(actual)} items, not {len(expected)}"
        for number, (got, value) in enumerate(zip(actual, expected, strict=True), 1):
            assert_holds(got, value, f"{where}[{number}]", tolerance)
    elif isinstance(expected, int | float) and not isinstance(expected, bool):
        assert actual == pytest.approx(expected, abs=tolerance, rel=0), f"{where} is {actual}, not {expected}"
    else:
        assert actual == expected, f"{where} is {actual!r}, not {expected!r}"


def certificate_text(record, lang="en", **options):
    """What a reader sees in the HTML certificate of a record file, with single spaces. Quick, and needs no font."""
    return visible(render(evaluate_file(Path(record)), "html", lang, **options).decode())


def visible(page):
    body = re.sub(r"</?(span|i|b|s|sub|sup)\b[^>]*>", "", page.partition("<body>")[2])
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def picture(form, width, height):
    """A blank one, as a `data:` URI."""
    from PIL import Image

    Image.new("L", (width, height)).save(saved := io.BytesIO(), form)
    return f"data:image/{form.lower()};base64,{base64.b64encode(saved.getvalue()).decode()}"


def pdf_environment(fonts=(*LATIN, CHINESE)):
    """The environment of a process that has Pango, and the fonts of these packages and no others."""
    folders = "".join(f"<dir>{html.escape(str(debian.unpacked(each)))}/usr/share/fonts</dir>" for each in fonts)
    cache = f"<cachedir>{html.escape(str(debian.CACHE))}/.fontconfig</cachedir>"
    configuration = debian.CACHE / f".{'+'.join(fonts)}.conf"
    environment = debian.environment("libpangoft2-1.0-0", "libharfbuzz-subset0")
    draft = configuration.with_suffix(f".{os.getpid()}")
    draft.write_text(f"<fontconfig>{folders}{cache}</fontconfig>")
    draft.replace(configuration)
    return environment | {"FONTCONFIG_FILE": str(configuration)}


def pdf_pages(record, output, lang="zh"):
    """Runs `planckd report` to the PDF file `output`, and gives each page's text. Takes a few seconds."""
    command = [PLANCKD, "report", record, "-o", output, "--lang", lang]
    done = subprocess.run(command, env=pdf_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return page_texts(output)


def page_texts(path):
    import pypdf

    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


if __name__ == "__main__":
    os.execve(PLANCKD, [PLANCKD, *sys.argv[1:]], pdf_environment())


def edited(document, changes):
    """A copy. Keys are paths such as "points.0.mpe"; None removes one."""
    document = copy.deepcopy(document)
    for path, value in changes.items():
        *parents, last = (int(each) if each.isdigit() else each for each in path.split("."))
        table = document
        for key in parents:
            table = table[key] if isinstance(key, int) else table.setdefault(key, {})
        if value is None:
            del table[last]
        else:
            table[last] = copy.deepcopy(value)
    return document
