"""A verification's PDFs, made by `planckd report`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from support.records import PLANCKD, pdf_environment

SETPOINTS = (35, 50, 65, 80, 95)
HEADING = 'version = 1\nprocedure = "thermometer-verification"\nnumber = "B-1"\ndate = 2026-03-09\n'
# A child's peak memory starts from its parent's, so the parent must be small.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""


def record(count):
    tables = [HEADING]
    for number in range(count):
        tables.append(f'[[thermometers]]\nmodel = "HT"\nserial = "S-{number}"\nresolution = 0.1\nrepeatability = 0.1\n')
        tables += [
            f'[[points]]\nthermometer = "S-{number}"\nsource_reading = {t}\nsource_correction = 0\n'
            f"source_uncertainty = 0.3\nreadings = [{t}.1, {t}.1, {t}.2]\nstability = {{ samples = {[t] * 11} }}\n"
            for t in SETPOINTS
        ]
    return "".join(tables)


def cost(count, *options):
    """CPU seconds, and the peak of memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "record.toml").write_text(record(count))
        command = [PLANCKD, "report", "record.toml", *options]
        used = subprocess.check_output([sys.executable, "-c", _METER, *command], cwd=folder, env=pdf_environment())
    return map(float, used.split())


def certificates(seconds):
    """Chinese PDFs for thermometers of five points each."""
    first, peak = cost(1, "-o", "all.pdf")
    yield f"1 thermometer: {first:.1f} s, {peak:.0f} MB"
    for count, options in (10, ("-o", "all.pdf")), (50, ("-o", "all.pdf")), (50, ("--each", "each")):
        taken, peak = cost(count, *options)
        each = (taken - first) / (count - 1)
        yield f"{count}, with {options[0]}: {taken:.1f} s, {each:.2f} s for each further one, {peak:.0f} MB"
