"""Finds controls and rules that conflict, never act, or do not do what they seem to."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations

from solver import Control, LinkState, Model, Premise, Rule, Status, describe
from twin.onboarding.findings import CheckFinding
from twin.onboarding.model_file import CheckedFile
from twin.text import listed

LinkAction = tuple[str, LinkState, Control | Rule]  # A link, its new state, and the cause.
# Each pair of one link's rules, or of its controls on one node, is compared, so the time grows with
# the square of their number. This limit is a judgement, far above what a real link has.
MAX_COMPARED = 300


def actions(model: Model) -> Iterator[LinkAction]:
    """Yield every action that an enabled control or rule can take."""
    for control in model.controls:
        if control.enabled:
            yield control.link, control.state, control
    for rule in model.rules:
        for action in (*rule.then_actions, *rule.else_actions) if rule.enabled else ():
            yield action.link, action.state, rule


def check_controls(file: CheckedFile) -> Iterator[CheckFinding]:
    for check in (
        _conflicting_controls,
        _conflicting_rules,
        _unreachable_levels,
        _speeds,
        _rule_surprises,
    ):
        yield from check(file)


def _are_opposed(first: LinkState, second: LinkState) -> bool:
    return (first.status is Status.CLOSED) != (second.status is Status.CLOSED)


def _conflicting_controls(file: CheckedFile) -> Iterator[CheckFinding]:
    model = file.model
    groups: dict[object, list[Control]] = defaultdict(list)
    for control in model.controls:
        if control.enabled:
            groups[control.link, control.node or (control.trigger, control.value)].append(control)
    for group in groups.values():
        for first, second in combinations(group[:MAX_COMPARED], 2):
            if conflict := _conflict(first, second):
                reason, remedy = conflict
                other = f"'{describe(model, first)}' on line {file.line(first)}"
                yield file.finding(
                    "warning", second, f"it conflicts with {other}: {reason}", remedy
                )
                break


def _conflict(first: Control, second: Control) -> tuple[str, str] | None:
    """Return how two controls on the same node or time conflict, and the remedy, if they do."""
    if first.node is None:
        return ("both act at the same time", "remove one") if first.state != second.state else None
    if not _are_opposed(first.state, second.state):
        return None
    if first.trigger == second.trigger:
        # The later control wins, so a later one with the narrower range is a deliberate override.
        sign = 1 if first.trigger == "above" else -1
        hides_it = sign * second.value <= sign * first.value
        return ("it holds whenever that does, and always wins", "correct one") if hides_it else None
    above, below = sorted((first, second), key=lambda control: control.trigger)
    if above.value < below.value:
        return "both hold between their thresholds", "put the ABOVE one over the BELOW one"
    if above.value == below.value:
        return "with one threshold the link switches back and forth", "move them apart"
    return None


def _conflicting_rules(file: CheckedFile) -> Iterator[CheckFinding]:
    """Find opposed rules that watch the same things. Other rules may be meant to overlap."""
    groups: dict[object, list[tuple[Rule, LinkState]]] = defaultdict(list)
    for rule in file.model.rules:
        if rule.enabled and all(len(group) == 1 for group in rule.premises):
            watched = frozenset(_watched(premise) for (premise,) in rule.premises)
            for action in rule.then_actions:
                groups[action.link, rule.priority, watched].append((rule, action.state))
    for group in groups.values():
        for (first, one), (second, other) in combinations(group[:MAX_COMPARED], 2):
            if first is not second and _are_opposed(one, other) and _can_both_hold(first, second):
                problem = (
                    f"it conflicts with rule {first.id} on line {file.line(first)}: "
                    "both can hold at once, and then the first wins"
                )
                remedy = "separate their conditions, or give one a PRIORITY"
                yield file.finding("warning", second, problem, remedy)
                break


def _watched(premise: Premise) -> tuple[object, ...]:
    return premise.variable, premise.node, premise.link


def _can_both_hold(first: Rule, second: Rule) -> bool:
    tests = defaultdict(list)
    for (premise,) in (*first.premises, *second.premises):
        tests[_watched(premise)].append(premise)
    return all(map(_overlap, tests.values()))


def _overlap(premises: list[Premise]) -> bool:
    """Return whether one value can meet all the premises. Ranges that only touch do not count."""
    equal = {premise.value for premise in premises if premise.relation == "="}
    if len(equal) > 1 or any(p.relation == "<>" and p.value in equal for p in premises):
        return False
    lows = [float(p.value) for p in premises if p.relation in (">", ">=")]
    highs = [float(p.value) for p in premises if p.relation in ("<", "<=")]
    if equal and (lows or highs):
        value = float(equal.pop())
        return all(low < value for low in lows) and all(value < high for high in highs)
    return not (lows and highs) or max(lows) < min(highs)


def _unreachable_levels(file: CheckedFile) -> Iterator[CheckFinding]:
    model = file.model
    for control in model.controls:
        if control.enabled and (tank := model.tanks.get(control.node or "")):
            is_above = control.trigger == "above"
            if control.value > tank.max_level if is_above else control.value < tank.min_level:
                low, high = (
                    level / model.units.length for level in (tank.min_level, tank.max_level)
                )
                problem = f"it never acts, since {tank.id}'s level stays in {low:g} to {high:g}"
                yield file.finding("warning", control, problem, "give a level in that range")


def _speeds(file: CheckedFile) -> Iterator[CheckFinding]:
    """Find the pumps whose speed pattern or own speed defeats a control or a rule."""
    by_link: dict[str, list[tuple[LinkState, Control | Rule]]] = defaultdict(list)
    for link, state, cause in actions(file.model):
        by_link[link].append((state, cause))
    for pump in file.model.pumps.values():
        opening = [cause for state, cause in by_link[pump.id] if state == LinkState(Status.OPEN)]
        if pump.pattern and by_link[pump.id]:
            problem = (
                f"the speed pattern '{pump.pattern}' of {pump.id} is applied at every step, which "
                "undoes a rule or a timed control"
            )
            _, cause = by_link[pump.id][0]
            yield file.finding("warning", cause, problem, "remove the pattern, or this")
        elif opening and pump.speed not in (0, 1):
            problem = f"OPEN runs {pump.id} at speed 1, not at its own {pump.speed:g}"
            remedy = f"to keep that, write {pump.speed:g} in place of OPEN"
            yield file.finding("warning", opening[0], problem, remedy)


def _rule_surprises(file: CheckedFile) -> Iterator[CheckFinding]:
    """Find the rules that act twice on one link, and those that mix AND with OR."""
    mixed = []
    for rule in (rule for rule in file.model.rules if rule.enabled):
        if len(rule.premises) > 1 and any(len(group) > 1 for group in rule.premises):
            mixed.append(rule)
        for branch in (rule.then_actions, rule.else_actions):
            counts = Counter(action.link for action in dict.fromkeys(branch))
            for link in (link for link, count in counts.items() if count > 1):
                problem = f"of its {counts[link]} actions on {link}, only the first is taken"
                yield file.finding("warning", rule, problem, "keep one")
    if mixed:
        yield file.finding_at(
            "note",
            "A AND B OR C means A AND (B OR C)",
            "for the other meaning, write two rules",
            line=file.line(mixed[0]),
            about=f"[RULES] {listed(rule.id for rule in mixed)}",
        )
