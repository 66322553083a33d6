"""Debian's programs for the tests, unpacked into a cache: no root is needed and no service starts.

Run as a script, it fetches the packages named, so that no test's time-out has to cover a download.
"""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CACHE = Path(__file__).resolve().parents[2] / ".cache" / "debian"

# The system's sources and keys, with private state. Its hooks would act on the system's own cache.
APT_CONFIGURATION = """\
Dir::State::Lists "{work}/lists";
Dir::Cache "{work}";
Dir::Cache::Archives "{work}/archives";
Debug::NoLocking "true";
Acquire::Languages "none";
Acquire::Retries "3";
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
"""


def unpacked(package: str) -> Path:
    """The root of a tree that holds `package` and whichever of its dependencies this system lacks."""
    root = CACHE / package
    if not root.exists():
        fetch(package)
    return root


def program(package: str, name: str | None = None) -> str:
    """The path of one of the package's programs, by default its namesake. Run it with `environment(package)`."""
    path = shutil.which(name or package, path=os.pathsep.join(_folders(package, "usr/bin", "usr/sbin", "bin", "sbin")))
    if path is None:
        raise FileNotFoundError(f"Debian's {package} has no program called {name or package}")
    return path


def environment(*packages: str) -> dict[str, str]:
    """This process's environment, with the unpacked shared libraries added."""
    patterns = "usr/lib/*-linux-*", "lib/*-linux-*", "usr/lib", "usr/lib/*-linux-*/pulseaudio"
    libraries = [folder for package in packages for folder in _folders(package, *patterns)]
    inherited = filter(None, [os.environ.get("LD_LIBRARY_PATH")])
    return os.environ | {"LD_LIBRARY_PATH": os.pathsep.join([*libraries, *inherited])}


def fetch(*packages: str) -> None:
    """Unpack those of the packages that aren't in the cache. Safe to call from several processes at once."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if missing := [package for package in packages if not (CACHE / package).exists()]:
            with tempfile.TemporaryDirectory(dir=CACHE, prefix=".work-") as work:
                _download(missing, Path(work))


def _download(packages: list[str], work: Path) -> None:
    if shutil.which("apt-get") is None:
        raise RuntimeError(f"the tests get {', '.join(packages)} with apt-get: run them on Debian or a relative of it")
    for folder in ("lists", "archives"):
        (work / folder / "partial").mkdir(parents=True)
    (work / "apt.conf").write_text(APT_CONFIGURATION.format(work=work))
    apt = ["apt-get", "--quiet", "--yes", "--config-file", str(work / "apt.conf")]
    # One broken third-party source fails the update, yet does no harm unless the download fails too.
    update = _run([*apt, "update"])
    for package in packages:
        download = _run([*apt, "install", "--download-only", "--reinstall", "--no-install-recommends", package])
        archives = sorted((work / "archives").glob("*.deb"))
        if download.returncode or not archives:
            raise RuntimeError(f"can't download Debian's {package}:\n{update.stdout}{download.stdout}")
        for archive in archives:
            subprocess.run(["dpkg-deb", "--extract", archive, work / "root"], check=True)
            archive.unlink()
        (work / "root").rename(CACHE / package)  # so that a tree is whole or absent


def _run(command: list[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def _folders(package: str, *patterns: str) -> list[str]:
    return [str(folder) for pattern in patterns for folder in sorted(unpacked(package).glob(pattern))]


if __name__ == "__main__":
    fetch(*sys.argv[1:])
