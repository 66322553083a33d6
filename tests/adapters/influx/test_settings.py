import pytest

from planckd.adapters.influx.settings import InfluxSettings
from planckd.core.durations import Duration


@pytest.mark.parametrize(
    "url",
    [
        "http://me:hunter2@127.0.0.1:8086",
        "http://me:hunter2/x@127.0.0.1",
        "http://127.0.0.1:8086?u=me&p=hunter2",
        "http://me:hunter2",
        "me:hunter2@127.0.0.1",
    ],
)
def test_credentials_in_the_url_are_refused_and_not_repeated(url):
    with pytest.raises(ValueError, match="url must") as refusal:
        InfluxSettings(url=url)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"url": "127.0.0.1:8086"}, "url must look like"),
        ({"url": "http://"}, "url must look like"),
        ({"url": "http://127.0.0.1:99999"}, "url must look like"),
        ({"url": "http://127.0.0.1:8086 "}, "url must look like"),
        ({"bucket": " "}, "bucket must"),
        ({"bucket": "a\nb"}, "bucket must"),
        ({"username": "me"}, "go together"),
        ({"username": "me", "password_file": "p", "token_file": "t"}, "not both"),
        ({"ca_file": "ca.pem"}, "https"),
        ({"timeout": Duration(0)}, "timeout must"),
        ({"timeout": Duration(61)}, "at most 60s"),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(ValueError, match=message):
        InfluxSettings(**keys)
