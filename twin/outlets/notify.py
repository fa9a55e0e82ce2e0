"""Tells one recipient of the alarms through Apprise, and tries until it has."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from twin.errors import ErrorKind, InputError
from twin.live.loop import LiveLoop
from twin.outlets.notices import Notice, Notices, is_pressing
from twin.site import Site
from twin.site.alarms import Recipient
from twin.tick.state.messages import HealthIssue

# In real seconds.
LOOK_EVERY = 0.2
REST = 2.0  # After a message, so that the next one gathers what followed from the same cause.
SHORTEST_WAIT, LONGEST_WAIT = 1.0, 60.0


class Notifier:
    """It keeps no queue. What is due is worked out afresh from the list, for each attempt."""

    def __init__(self, site: Site, name: str, recipient: Recipient) -> None:
        self.troubles = [HealthIssue("notify_failed", name, None)]
        self._name, self._notices = name, Notices(site, recipient)
        # Its messages quote URLs and servers' answers, which hold secrets.
        logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)
        asset = AppriseAsset(app_id="hydrotwin", app_desc="hydrotwin", async_mode=False)
        self._apprise = Apprise(asset=asset)
        keys = "notify", name, "url"
        try:
            url = recipient.url.read().strip()
        except ValueError as error:
            raise InputError(str(error), keys=keys, kind=ErrorKind.MISSING) from None
        if not self._apprise.add(url) or len(self._apprise) != 1:
            raise InputError(
                "is not one URL that Apprise knows",
                remedy="try it with `apprise -b test URL`, and give each URL a table of its own",
                keys=keys,
            )

    def adopt(self, successor: object) -> bool:
        """What the recipient has been told is not told again."""
        if not isinstance(successor, Notifier) or successor._name != self._name:
            return False
        self._apprise, self._notices = successor._apprise, successor._notices.after(self._notices)
        return True

    async def run(self, loop: LiveLoop) -> None:
        # A thread of its own, so that a service that hangs holds up no other, and no forecast.
        thread, wait = ThreadPoolExecutor(1, thread_name_prefix="notify"), SHORTEST_WAIT
        try:
            while True:
                now = loop.clock.now()
                if not (notice := self._notices.due(loop.alarms, now)):
                    self.troubles = [] if loop.latest else self.troubles
                    await asyncio.sleep(LOOK_EVERY)
                elif await self._send(notice, thread):
                    self._notices.delivered(notice, now)
                    self._record(loop, "notification_sent", "has been told", notice)
                    self.troubles, wait = [], SHORTEST_WAIT
                    await asyncio.sleep(REST)
                else:
                    if not any(trouble.message for trouble in self.troubles):
                        self._record(loop, "notification_failed", "cannot be told", notice)
                    message = f"messages to {self._name} do not get through"
                    self.troubles = [HealthIssue("notify_failed", self._name, message)]
                    await asyncio.sleep(wait)
                    wait = min(2 * wait, LONGEST_WAIT)
        finally:
            thread.shutdown(wait=False)

    async def _send(self, notice: Notice, thread: ThreadPoolExecutor) -> bool:
        title, body = self._notices.words(notice)
        kind = NotifyType.FAILURE if is_pressing(notice) else NotifyType.WARNING
        send = partial(
            self._apprise.notify,
            body,
            title,
            kind if notice.raised else NotifyType.SUCCESS,
            NotifyFormat.TEXT,  # So that a service that shows HTML is given it escaped.
        )
        try:
            return bool(await asyncio.get_running_loop().run_in_executor(thread, send))
        except Exception:  # Of one of Apprise's many plugins; its words might hold the URL.
            return False

    def _record(self, loop: LiveLoop, kind: str, words: str, notice: Notice) -> None:
        raised, returned = ([alarm.id for alarm in each] for each in notice)
        message = f"{self._name} {words} of {len(raised)} raised and {len(returned)} returned"
        loop.note(kind, self._name, message, alarms=raised, returned=returned)
