"""The worker that all slow work beside the ticks is built on."""

import asyncio

import pytest

from tests.peers.support import until
from twin.live.worker import Worker


class Inverter(Worker):
    def __init__(self):
        super().__init__("the inversion")
        self.seen, self.may_end = [], asyncio.Event()

    async def _work(self, number):
        self.seen.append(number)
        await self.may_end.wait()
        self.publish(1 / number)


@pytest.fixture
async def worker():
    worker = Inverter()
    task = asyncio.create_task(worker.run())
    yield worker
    task.cancel()


async def test_of_the_states_that_come_during_a_round_only_the_newest_is_used(worker):
    worker.offer(1)
    await until(lambda: worker.seen)
    for number in (2, 3, 4):
        worker.offer(number)
    worker.may_end.set()
    await until(lambda: worker.latest == 1 / 4)
    assert worker.seen == [1, 4]


async def test_a_failure_withdraws_the_result_and_is_logged_once(worker, caplog):
    worker.may_end.set()
    for count, number in enumerate((2, 0, 0), 1):
        worker.offer(number)
        await until(lambda count=count: len(worker.seen) == count)
    assert worker.latest is None and "ZeroDivisionError" in worker.failure
    assert caplog.messages == ["the inversion failed"]
    worker.offer(5)
    await until(lambda: worker.latest == 1 / 5)
    assert not worker.failure
