"""The `[influxdb]` table."""

from urllib.parse import urlsplit

from planckd.core.durations import Duration
from planckd.core.rules import Table

MAX_TIMEOUT = Duration(60)


class InfluxSettings(Table, kw_only=True):
    url: str = "http://127.0.0.1:8086"
    bucket: str = "planckd"  # on 1.x, the database
    retention_policy: str | None = None  # 1.x only; default: the database's own
    org: str | None = None
    token_file: str | None = None
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    timeout: Duration = Duration(10)

    def __post_init__(self) -> None:
        scheme = _scheme_of(self.url)
        for key in ("bucket", "retention_policy", "org", "token_file", "username", "password_file", "ca_file"):
            text = getattr(self, key)
            if text is not None and not (text.strip() and text.isprintable()):
                raise ValueError(f"{key} must be one line of text, and not empty")
        if (self.username is None) != (self.password_file is None):
            raise ValueError("username and password_file go together")
        if self.username is not None and self.token_file is not None:
            raise ValueError("give token_file (InfluxDB 2.x and 3) or username and password_file (1.x), not both")
        if self.ca_file is not None and scheme != "https":
            raise ValueError("ca_file needs a url that starts with https://")
        if not 0 < self.timeout <= MAX_TIMEOUT:
            raise ValueError(f"timeout must be longer than zero and at most {MAX_TIMEOUT:.0f}s")


def _scheme_of(url: str) -> str:
    """Checks the URL. No message quotes it, as it may hold a password."""
    if any(mark in url for mark in "@?#"):
        raise ValueError(
            "url must hold no credentials or parameters; use token_file, or username and password_file, and bucket"
        )
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        sound = False
    if not sound or " " in url or not url.isprintable():
        raise ValueError('url must look like "http://127.0.0.1:8086" or "https://influx.example"')
    return parts.scheme
