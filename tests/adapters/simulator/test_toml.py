import tomllib

from planckd.adapters.simulator import Bench, Raytek, Source
from planckd.adapters.simulator.bench import toml


def test_any_key_and_text_read_back():
    value = {"中心": 'a "b"\n\x7f', "a.b": [{"c d": 1.5}, {"": float("inf")}], "plain": True}
    assert tomllib.loads(f"x = {toml(value)}") == {"x": value}


def test_any_name_heads_a_table():
    with Bench() as bench:
        bench.add("测温仪.1", Raytek(Source()))
        assert list(tomllib.loads(bench.instruments_toml())["instruments"]) == ["测温仪.1"]
