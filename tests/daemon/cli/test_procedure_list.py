"""What `planckd procedure list` prints of the daemon's reply."""

from click.testing import CliRunner

from planckd.daemon.cli import main, procedure


def test_a_draft_or_a_deviation_is_no_plain_pass(tmp_path, monkeypatch):
    (config := tmp_path / "planckd.toml").write_text('[bench]\nid = "lab1"\n')
    issued = {"number": "JL1", "date": None, "model": None, "serial": "A17", "customer": None, "verdict": "pass"}
    certificates = [issued, issued | {"draft": True}, issued | {"deviates": True}]
    reply = {"runs": [{"run_id": "20260101-001", "message": "", "certificates": certificates}], "more": False}
    monkeypatch.setattr(procedure, "_once", lambda *_, **__: reply)
    lines = CliRunner().invoke(main, ["procedure", "list", "-c", str(config), "--lang", "en"]).stdout.splitlines()
    assert lines[1:] == ["  JL1  A17  pass", "  JL1  A17  pass  draft", "  JL1  A17  pass  with deviations"]
