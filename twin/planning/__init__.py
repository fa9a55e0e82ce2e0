"""Least-cost pump scheduling, for the `schedule` command and for a running twin's rolling plan.

`problem` says what a schedule must achieve, and `timetable` what a schedule is. `search` finds one,
by repeating the local `descent`, and `evaluator` simulates the candidates. `review` makes the
rolling `plan` from a search.
"""
