"""Reviews the plan during a rehearsal, in such a way that every run gives the same plan."""

from twin.live.plan_worker import PlanWorker
from twin.planning.descent import Budget
from twin.planning.review import review
from twin.tick import Tick

# The rounds of search for a first plan, and for a later review. They are judgements, which trade
# the plan's cost against the time of a rehearsal. A real site's time limit allows far more.
FIRST_ROUNDS, ROUNDS = 60, 12


class SteppedPlanner(PlanWorker):
    """Reviews the plan before the next tick, for a fixed number of rounds and not a fixed time."""

    def offer(self, tick: Tick) -> None:
        twin, last = self._twin, self.latest
        if twin.is_review_due(tick, last) and (request := twin.briefing(tick)):
            self.latest = review(request, last, Budget(rounds=ROUNDS if last else FIRST_ROUNDS))
            if self.latest.broken and last and not last.broken:
                self.latest = review(request, last, Budget(rounds=FIRST_ROUNDS))
