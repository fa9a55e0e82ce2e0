"""Tells one recipient of the alarms through Apprise, and tries again until that succeeds."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from twin.errors import InputError
from twin.live.loop import LiveLoop
from twin.outlets.notices import Notice, Notices, is_high_priority
from twin.site import Site
from twin.site.alarms import Recipient
from twin.site.problems import as_input_error
from twin.tick.state.messages import HealthIssue

# These are in real seconds. They are judgements, which trade prompt messages against their number.
LOOK_EVERY = 0.2
REST = 2.0  # It follows a message, so that the next one gathers the alarms with the same cause.
MIN_WAIT, MAX_WAIT = 1.0, 60.0  # After a failure, the wait doubles from the one to the other.


class Notifier:
    """The outlet for one recipient. It keeps no queue, but works out what is due at each try."""

    def __init__(self, site: Site, name: str, recipient: Recipient) -> None:
        self.troubles = [HealthIssue("notify_failed", name, None)]
        self._name, self._notices = name, Notices(site, recipient)
        # Apprise's log messages quote URLs and servers' answers, which hold secrets.
        logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)
        asset = AppriseAsset(app_id="hydrotwin", app_desc="hydrotwin", async_mode=False)
        self._apprise = Apprise(asset=asset)
        keys = "notify", name, "url"
        try:
            url = recipient.url.read().strip()
        except ValueError as error:
            raise as_input_error(error, keys) from None
        if not self._apprise.add(url) or len(self._apprise) != 1:
            raise InputError(
                "is not one URL that Apprise knows",
                remedy="try it with `apprise -b test URL`, and give each URL a table of its own",
                keys=keys,
            )

    def adopt(self, successor: object) -> bool:
        """Take the new settings for the same recipient, who is then told nothing twice."""
        if not isinstance(successor, Notifier) or successor._name != self._name:
            return False
        self._apprise, self._notices = successor._apprise, successor._notices.after(self._notices)
        return True

    async def run(self, loop: LiveLoop) -> None:
        # It has its own thread, so that a service that hangs holds up no other, and no forecast.
        thread, wait = ThreadPoolExecutor(1, thread_name_prefix="notify"), MIN_WAIT
        try:
            while True:
                now = loop.clock.now()
                if not (notice := self._notices.due(loop.alarms, now)):
                    self.troubles = [] if loop.latest else self.troubles
                    await asyncio.sleep(LOOK_EVERY)
                elif await self._send(notice, thread):
                    self._notices.delivered(notice, now)
                    self._record(loop, "notification_sent", "has been told", notice)
                    self.troubles, wait = [], MIN_WAIT
                    await asyncio.sleep(REST)
                else:
                    if not any(issue.message for issue in self.troubles):
                        self._record(loop, "notification_failed", "cannot be told", notice)
                    message = f"messages to {self._name} do not get through"
                    self.troubles = [HealthIssue("notify_failed", self._name, message)]
                    await asyncio.sleep(wait)
                    wait = min(2 * wait, MAX_WAIT)
        finally:
            thread.shutdown(wait=False)

    async def _send(self, notice: Notice, thread: ThreadPoolExecutor) -> bool:
        title, body = self._notices.words(notice)
        kind = NotifyType.FAILURE if is_high_priority(notice) else NotifyType.WARNING
        send = partial(
            self._apprise.notify,
            body=body,
            title=title,
            notify_type=kind if notice.raised else NotifyType.SUCCESS,
            body_format=NotifyFormat.TEXT,  # A service that shows HTML is then given it escaped.
        )
        try:
            return bool(await asyncio.get_running_loop().run_in_executor(thread, send))
        except Exception:  # A plugin's error is not shown, because it might quote the URL.
            return False

    def _record(self, loop: LiveLoop, kind: str, words: str, notice: Notice) -> None:
        raised, returned = ([alarm.id for alarm in each] for each in notice)
        message = f"{self._name} {words} of {len(raised)} raised and {len(returned)} returned"
        loop.note(kind, self._name, message, alarms=raised, returned=returned)
