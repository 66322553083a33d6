"""The table at the end."""

MAX_GROWTH = 5.0  # MiB
MAX_EXTRA = 4  # open files, or threads: a connection may be opening at either count

# A label, and the count or the promise that fills it.
_ROWS = (
    ("Readings taken", "taken"),
    ("  with a fault", "faulty"),
    ("  in the journal", "journal"),
    ("  in InfluxDB", "influxdb"),
    ("  on MQTT, live", "live"),
    ("  on MQTT, only as backfill", "backfill"),
    ("Lost in the last commit interval before a kill -9", "lost to kill"),
    ("Lost by a stop while the disk was full", "lost to full"),
    ("Lost otherwise", "lost"),
    ("Values checked against the simulator", "values"),
    ("Wrong readings", "wrong"),
    ("Messages journalled but not on MQTT", "not on MQTT"),
    ("Messages not exactly once in InfluxDB", "not once in InfluxDB"),
    ("Copies of a message that differ", "copies differ"),
    ("Stalls in polling", "stalled"),
    ("Passes", "passes"),
    ("False passes", "false pass"),
    ("Changes of verdict or alert", "changes"),
    ("  published but not in the journal", "change not journalled"),
    ("Settings written to instruments", "written"),
    ("Second boxes that spoke as the bench", "twin spoke"),
    ("Exits that nobody asked for", "daemon died"),
)


def growth(first, last):
    """What has grown too much between two of `Box.usage`."""
    limits = zip(("MiB", "open files", "threads"), first, last, (MAX_GROWTH, MAX_EXTRA, MAX_EXTRA), strict=True)
    return [f"from {a:g} to {b:g} {unit}" for unit, a, b, limit in limits if b - a > limit]


def table(account, first, last, watched):
    rows = [(label, f"{account.counts[key] + len(account.broken.get(key, [])):,}") for label, key in _ROWS]
    rows += [
        (f"Memory in MiB, over the last {watched:.0f} s of one process", f"{first[0]:.1f} → {last[0]:.1f}"),
        ("  open files", f"{first[1]} → {last[1]}"),
        ("  threads", f"{first[2]} → {last[2]}"),
    ]
    lines = [f"{label:<54}{figure:>14}" for label, figure in rows]
    for promise, cases in account.broken.items():
        lines += ["", f"BROKEN: {promise} ({len(cases)})", *(f"  {case}" for case in cases[:8])]
    return "\n".join(lines)
