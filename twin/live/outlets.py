"""What the daemon asks of an outlet."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from twin.tick.state.messages import HealthIssue

if TYPE_CHECKING:
    from twin.daemon.daemon import Daemon


class Outlet(Protocol):
    """Serves people or another system from `daemon.latest`, at its own pace."""

    @property
    def troubles(self) -> Sequence[HealthIssue]: ...

    async def run(self, daemon: "Daemon") -> None:
        """Until cancelled. A fault is a trouble, never an exception."""


@runtime_checkable
class Lasting(Protocol):
    """An outlet with clients or a memory, which a reload should not cost."""

    def adopt(self, successor: Outlet) -> bool:
        """Take on the settings of one made for the new site, if it can go on in its place."""


def carried_over(old: Sequence[Outlet], new: Sequence[Outlet]) -> list[Outlet]:
    lasting = [each for each in old if isinstance(each, Lasting)]
    return [next((each for each in lasting if each.adopt(one)), one) for one in new]
