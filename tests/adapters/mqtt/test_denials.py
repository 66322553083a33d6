from planckd.adapters.mqtt.denials import FORGET_AFTER, RETRY_EVERY, Denials


def test_a_denial_is_retried_at_intervals_and_forgotten_once_its_topic_is_unused():
    denials = Denials()
    denials.refused("audit", "Not authorized", b"1", 0)
    assert [list(denials.due(now)) for now in (0, 1, RETRY_EVERY)] == [[("audit", b"1")], [], [("audit", b"1")]]
    denials.refused("reply", "Not authorized", b"2", 10)
    assert list(denials.due(FORGET_AFTER)) == [("reply", b"2")]
    assert denials.reasons == {"reply": "Not authorized"}
