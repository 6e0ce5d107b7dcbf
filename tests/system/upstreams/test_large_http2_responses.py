"""HTTP/2 responses that span many frames and TLS records, and outrun their socket."""
import h2.settings
import pytest

from lab.web import BATCH_TYPE, BEARER, Http2, batch_of, frames, post_batch

BATCH = {"content-type": BATCH_TYPE, **BEARER}
DATA = bytes(range(250)) * 240


@pytest.mark.parametrize("window", [1000, 2**24], ids=["narrow window", "wide window"])
def test_interleaved_large_responses_arrive_whole(lab, upstream, window):
    upstream.answer("big.example", f"big.example. 300 TYPE65280 \\# {len(DATA)} {DATA.hex()}")
    client = Http2(lab.relay(upstream).host, lab.authority.root)
    query = batch_of("big.example", rdtype=65280)
    assert post_batch(client, query).status == 200
    client.h2.update_settings({h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: window})
    client.h2.increment_flow_control_window(2**24)
    for stream in [client.send("POST", "/v2/dns", query * 4, BATCH) for _ in range(3)]:
        answers = frames(client.finish(stream).body)
        assert [DATA in payload for _, payload in answers] == [True] * 4
