import pytest
from hypothesis import given
from hypothesis import strategies as st

from gen2 import (
    Ack,
    CrcError,
    EpcReply,
    FrameError,
    Query,
    QueryAdjust,
    Rn16,
    Select,
    decode_command,
)
from gen2.commands import COMMANDS
from gen2.fields import Ebv
from gen2.replies import REPLIES
from tests.models import with_crc16
from tests.outside import vectors

BY_NAME = {frame.name.lower(): frame for frame in (*COMMANDS, *REPLIES)}


@pytest.mark.parametrize("vector", vectors("command", "reply"))
def test_known_frames(vector):
    fields = dict(vector["fields"])
    name = fields.pop(vector["kind"])
    frame_type = BY_NAME[name.lower()]
    decode = decode_command if vector["kind"] == "command" else frame_type.decode
    frame = decode(vector["bits"])
    assert (type(frame), frame.fields()) == (frame_type, fields)
    without_crc = {key: value for key, value in fields.items() if not key.startswith("crc")}
    assert frame_type.from_fields(without_crc).encode() == vector["bits"]


@pytest.mark.parametrize("vector", vectors("invalid_command"))
def test_known_invalid_commands(vector):
    with pytest.raises(FrameError) as raised:
        decode_command(vector["bits"])
    fields = vector["fields"]
    if "correct_crc5" in fields:
        assert f"wrong CRC-5: {vector['bits'][-5:]} sent, {fields['correct_crc5']:05b}" in str(
            raised.value
        )
    elif vector["bits"].startswith("1000"):
        assert "22 bits, not 21" in str(raised.value)


@pytest.mark.parametrize("vector", vectors("ebv"))
def test_known_ebvs(vector):
    bits = with_crc16(f"1010 100 000 01 {vector['bits']} 00000000 0")
    assert Ebv().write(vector["fields"]["value"]) == vector["bits"]
    assert decode_command(bits).pointer == vector["fields"]["value"]


def test_select_is_laid_out_as_table_6_29():
    select = Select(target=2, action=5, membank=3, pointer=128, mask="101", truncate=1)
    assert select.encode() == with_crc16("1010 010 101 11 10000001 00000000 00000011 101 1")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Query(q=16), "Query: q must be 0 to 15, not 16"),
        (lambda: Query(q=-1), "q must be 0 to 15"),
        (lambda: Query(q=1.0), "q must be 0 to 15"),
        (lambda: Ack(0x10000), "rn must be 0000 to FFFF"),
        (lambda: QueryAdjust(updn=1), r"updn must be one of 6 \(110\)"),
        (lambda: Select(mask="012"), "mask must be a string of 0s and 1s"),
        (lambda: Select(mask="0" * 256), "length must be 0 to 255"),
        (lambda: Select(length=3, mask="01"), "mask must have 3 bits, not 2"),
        (lambda: EpcReply(0x3000, bytes(10)), "epc must have 96 bits, not 80"),
        (lambda: decode_command("100100111"), "updn must be one of"),
        (lambda: decode_command("1011"), "no known command starts with 1011"),
        (lambda: decode_command(Select(mask="1" * 40).encode()[:50]), "ends early, after 50 bits"),
        (lambda: decode_command(Select().encode() + "0"), "should have 45 bits, not 46"),
    ],
)
def test_errors_name_the_cause(make, message):
    with pytest.raises(FrameError, match=message):
        make()


def test_a_crc_that_is_given_must_be_right():
    assert Query.from_fields({"crc5": "16"}) == Query()
    with pytest.raises(CrcError, match="crc5 of these fields is 16"):
        Query.from_fields({"crc5": "3"})


def outcome(decode, bits):
    try:
        return decode(bits)
    except FrameError as error:
        return str(error)


epc_replies = st.integers(0, 31).flatmap(
    lambda words: st.builds(
        EpcReply, st.just(words << 11), st.binary(min_size=2 * words, max_size=2 * words)
    )
)
slot_frames = st.one_of(
    epc_replies,
    st.builds(Ack, st.integers(0, 0xFFFF)),
    st.builds(Rn16, st.integers(0, 0xFFFF)),
    st.builds(Query, q=st.integers(0, 15), session=st.integers(0, 3), m=st.integers(0, 3)),
)


@given(slot_frames, st.integers(0), st.sampled_from(["0", "1", "", "01", "_", " ", "2", "١"]))
def test_shortcuts_agree_with_the_layout_even_on_damaged_bits(frame, place, text):
    bits = frame.encode()
    assert bits == frame.layout.encode(frame)
    place %= len(bits)
    for damaged in bits, bits[:place] + text + bits[place + 1 :]:
        assert outcome(frame.decode, damaged) == outcome(frame.layout.decode, damaged)
