"""A link's limits, and the lengths of typical frames and slots on it."""

from typing import Any

from gen2 import Ack, EpcReply, Nak, QueryAdjust, QueryRep, Rn16, Select, Timing
from reader.costs import slot_costs
from scenarios.links import link_json

_RN16 = 0xAAAA


def timing_sheet(timing: Timing) -> dict[str, Any]:
    link, costs = timing.link, slot_costs(timing)
    commands = [Select(), link.query(q=4), QueryAdjust(), QueryRep(), Ack(rn=_RN16), Nak()]
    replies = [Rn16(rn=_RN16), EpcReply(pc=0x3000, epc=bytes(12))]
    return {
        "link": link_json(link),
        "frequency_tolerance": link.frequency_tolerance,
        "link_us": {
            "t1_min": link.t1_min_us,
            "t1": timing.t1_us,
            "t1_max": link.t1_max_us,
            "t2_min": link.t2_min_us,
            "t2": timing.t2_us,
            "t2_max": link.t2_max_us,
            "t3_min": 0.0,
            "t3": timing.empty_us - link.t1_max_us,
            "t4_min": link.t4_min_us,
        },
        "commands_us": {frame.name: link.command_us(frame.encode()) for frame in commands},
        "replies_us": {frame.name: link.reply_us(len(frame.encode())) for frame in replies},
        "slots_us": {
            "empty": costs.query_rep_us + costs.empty_us,
            "collided": costs.query_rep_us + costs.collided_us,
            "single": costs.query_rep_us + costs.single_us,
        },
    }
