"""One frame serves every console, and none of them can hold up the others."""

import asyncio
import json

import pytest

from tests.peers.support import until
from twin.web.console import feed
from twin.web.console.feed import Feed


class Source:
    def __init__(self):
        self.version, self.builds, self.is_over = object(), 0, False
        self.feed = Feed(self.build, lambda: self.version)

    def build(self):
        self.builds += 1
        return {"number": self.builds}

    def open(self):
        return self.feed.events(lambda: self.is_over)


@pytest.fixture
async def source(monkeypatch):
    for name, seconds in {"POLL": 0.001, "SHORTEST_GAP": 0.0, "LONGEST_GAP": 1e5}.items():
        monkeypatch.setattr(feed, name, seconds)
    source = Source()
    yield source
    source.is_over = True
    await until(lambda: not is_building())


def is_building():
    return any(task.get_name() == "console feed" for task in asyncio.all_tasks())


async def number(stream):
    return json.loads((await anext(stream)).removeprefix(b"data: "))["number"]


async def test_a_frame_is_built_once_for_all_consoles(source):
    streams = [source.open() for _ in range(20)]
    assert [await number(stream) for stream in streams] == [1] * 20
    source.version = object()
    assert [await number(stream) for stream in streams] == [2] * 20
    assert source.builds == 2


async def test_a_slow_console_skips_to_the_newest_frame(source):
    slow, quick = source.open(), source.open()
    assert (await number(slow), await number(quick)) == (1, 1)
    for expected in range(2, 7):
        source.version = object()
        assert await number(quick) == expected
    assert await number(slow) == 6


async def test_frames_go_on_when_ticks_do_not(source, monkeypatch):
    monkeypatch.setattr(feed, "LONGEST_GAP", 0.01)
    stream = source.open()
    assert await number(stream) < await number(stream)


async def test_building_stops_with_the_last_console_and_no_old_frame_greets_the_next(source):
    stream = source.open()
    await number(stream)
    await stream.aclose()
    await until(lambda: not is_building())
    assert await number(source.open()) == 2


async def test_a_frame_that_cannot_be_built_ends_the_streams(source, caplog):
    stream = source.open()
    await number(stream)
    source.builds, source.version = None, object()
    assert [event async for event in stream] == []
    assert "could not be built" in caplog.text
