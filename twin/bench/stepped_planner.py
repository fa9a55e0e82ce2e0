"""Reviews the plan within a rehearsal's tick, by rounds and not by time, so that it repeats."""

from twin.live.plan_worker import PlanWorker
from twin.planning.descent import Budget
from twin.planning.review import review
from twin.tick import Tick

FIRST_ROUNDS, ROUNDS = 60, 12  # Far fewer than a real site's time limit allows.


class SteppedPlanner(PlanWorker):
    def offer(self, tick: Tick) -> None:
        twin, last = self._twin, self.latest
        if twin.is_review_due(tick, last) and (briefing := twin.briefing(tick)):
            self.latest = review(briefing, last, Budget(rounds=ROUNDS if last else FIRST_ROUNDS))
            if self.latest.broken and last and not last.broken:
                self.latest = review(briefing, last, Budget(rounds=FIRST_ROUNDS))
