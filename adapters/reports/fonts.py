"""The languages in which a PDF can be made here. As a program, it prints them.

It asks the system's libraries directly, since importing WeasyPrint takes seconds on a Pi.
"""

import ctypes
import subprocess
import sys
import threading
import time
from ctypes.util import find_library
from importlib.util import find_spec

_LIBRARIES = {"gobject-2.0": 0, "pango-1.0": 0, "pangoft2-1.0": 0, "harfbuzz": 0, "fontconfig": 1}
_NEEDED = {"en": "Aa0°", "zh": "证书温度"}
_ASK_AGAIN = 60  # seconds, so that installing a font needs no restart


class PdfLanguages:
    """Asks a child process, so that the caller never holds the libraries. For any thread."""

    def __init__(self) -> None:
        self._known: list[str] = []
        self._until, self._lock = 0.0, threading.Lock()

    def __call__(self) -> list[str]:
        with self._lock:
            if time.monotonic() >= self._until:
                command = [sys.executable, "-P", "-m", __name__]
                try:
                    child = subprocess.run(
                        command, stdin=subprocess.DEVNULL, capture_output=True, timeout=20, check=False
                    )
                except (OSError, subprocess.TimeoutExpired):
                    return self._known
                self._known = [each for each in _NEEDED if each.encode() in child.stdout.split()]
                self._until = time.monotonic() + _ASK_AGAIN
            return self._known


def can_subset() -> bool:
    """Without this library WeasyPrint cuts fonts down in Python, which takes many seconds for Noto Sans CJK."""
    try:
        return bool(_library("harfbuzz-subset", 0))
    except OSError:
        return False


def _library(name: str, version: int) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(f"lib{name}.so.{version}")
    except OSError:
        return ctypes.CDLL(find_library(name) or name)


def _languages() -> list[str]:
    if not (find_spec("weasyprint") and find_spec("pypdf")):
        return []
    try:
        fontconfig = {name: _library(name, version) for name, version in _LIBRARIES.items()}["fontconfig"]
    except OSError:
        return []
    fontconfig.FcNameParse.restype = fontconfig.FcObjectSetCreate.restype = ctypes.c_void_p
    fontconfig.FcFontList.argtypes = [ctypes.c_void_p] * 3
    fontconfig.FcFontList.restype = ctypes.POINTER(ctypes.c_int)  # an FcFontSet begins with its count

    def has_font(characters: str) -> bool:
        pattern = fontconfig.FcNameParse(b":charset=" + b" ".join(b"%x" % ord(each) for each in characters))
        fonts = fontconfig.FcFontList(None, pattern, fontconfig.FcObjectSetCreate())
        return bool(fonts and fonts[0])

    return [language for language, characters in _NEEDED.items() if has_font(characters)]


if __name__ == "__main__":
    sys.stdout.write(" ".join(_languages()))
