"""However a client's bytes are divided, the websockets library reads the same messages from the cut frames."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.frames import Frame, Opcode
from websockets.protocol import Protocol, Side

from artifact_mcp.web.socket_frames import FrameCutter
from tests.rpc.peers import noise

LIMIT = 100_000
SIZES = st.sampled_from([0, 1, 3, 125, 126, 127, 65_535, 65_536]) | st.integers(0, 300)


def read_through_cutter(stream, steps):
    cutter, library = FrameCutter(LIMIT), Protocol(Side.SERVER, max_size=LIMIT)
    for step in [*steps, len(stream)]:
        library.receive_data(b"".join(cutter.cut(stream[:step])))
        stream = stream[step:]
        assert len(library.reader.buffer) <= 125, "only a control frame may be gathered"
    return library


@given(st.lists(st.lists(SIZES, min_size=1, max_size=3), max_size=4), st.lists(st.integers(1, 9) | SIZES))
def test_messages_and_pings_come_out_as_they_went_in(fragment_sizes, steps):
    sent, frames = [], []
    for sizes in fragment_sizes:
        if sum(sizes) > LIMIT:
            continue
        for index, size in enumerate(sizes):
            opcode = Opcode.CONT if index else Opcode.BINARY
            frames += [Frame(Opcode.PING, b"ping"), Frame(opcode, noise(size), fin=index == len(sizes) - 1)]
        sent.append(b"".join(map(noise, sizes)))

    library = read_through_cutter(b"".join(frame.serialize(mask=True) for frame in frames), steps)
    received, pings, message = [], [], b""
    for frame in library.events_received():
        if frame.opcode is Opcode.PING:
            pings.append(frame.data)
            continue
        message += frame.data
        if frame.fin:
            received.append(message)
            message = b""
    assert (received, pings, library.parser_exc) == (sent, [b"ping"] * (len(frames) // 2), None)


@pytest.mark.parametrize(
    ("start", "code"),
    [
        pytest.param(b"\x82\xff" + (LIMIT + 1).to_bytes(8) + b"mask", 1009, id="too large"),
        pytest.param(b"\x82\x7e\xff\xff", 1002, id="not masked"),
        pytest.param(b"\xc2\xfe\xff\xffmask", 1002, id="reserved bit"),
        pytest.param(b"\x83\xfe\xff\xffmask", 1002, id="unknown opcode"),
        pytest.param(b"\x80\xfe\xff\xffmask", 1002, id="continues nothing"),
        pytest.param(b"\x89\xfe\xff\xffmask", 1002, id="long ping"),
    ],
)
def test_a_bad_frame_is_refused_before_it_is_whole(start, code):
    assert read_through_cutter(start + bytes(1000), [1, 2]).close_sent.code == code
