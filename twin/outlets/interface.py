"""What the daemon asks of an outlet."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from twin.live.loop import LiveLoop
from twin.tick.state.messages import HealthIssue


class Outlet(Protocol):
    """Serves people or another system from the loop's latest results, at its own pace."""

    @property
    def troubles(self) -> Sequence[HealthIssue]:
        """The outlet's health issues, which the next tick turns into alarms."""

    async def run(self, loop: LiveLoop, /) -> None:
        """Serve until cancelled. A fault is reported in `troubles`, and is never raised."""


@runtime_checkable
class ReloadableOutlet(Protocol):
    """An outlet that can go on through a reload, and so keep its clients or its memory."""

    def adopt(self, successor: Outlet) -> bool:
        """Take the settings of an outlet made for the new site, or return False if it cannot."""


def carried_over(old: Sequence[Outlet], new: Sequence[Outlet]) -> list[Outlet]:
    """Return the new site's outlets, with an old one in the place of each that it can adopt."""
    reloadable = [each for each in old if isinstance(each, ReloadableOutlet)]
    return [next((each for each in reloadable if each.adopt(one)), one) for one in new]
