"""Temporary."""

from twin.site.tag_map import TagMap
from twin.tick.control import availability
from twin.tick.estimate import Estimate
from twin.tick.state.control import HandBack
from twin.tick.state.memory import Memory

__all__ = ["Estimate", "hand_backs"]


def hand_backs(tag_map: TagMap, memory: Memory, link: str) -> list[HandBack]:
    return availability.hand_backs(tag_map, memory.links, link)
