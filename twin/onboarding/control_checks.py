"""Controls and rules that fight, never act, or do not do what they seem to."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations

from solver import Control, LinkState, Model, Premise, Rule, Status, describe
from twin.onboarding.findings import Finding
from twin.onboarding.model_file import ModelFile
from twin.text import listed

Order = tuple[str, LinkState, Control | Rule]  # A link, what it is told, and by what.
MAX_COMPARED = 300  # Of one link's rules, or its controls on one node: each pair is tried.


def orders(model: Model) -> Iterator[Order]:
    for control in model.controls:
        if control.enabled:
            yield control.link, control.state, control
    for rule in model.rules:
        for action in (*rule.then_actions, *rule.else_actions) if rule.enabled else ():
            yield action.link, action.state, rule


def check_controls(file: ModelFile) -> Iterator[Finding]:
    for check in (_fighting_controls, _fighting_rules, _out_of_reach, _speeds, _rule_surprises):
        yield from check(file)


def _are_opposed(first: LinkState, second: LinkState) -> bool:
    return (first.status is Status.CLOSED) != (second.status is Status.CLOSED)


def _fighting_controls(file: ModelFile) -> Iterator[Finding]:
    model = file.model
    rivals: dict[object, list[Control]] = defaultdict(list)
    for control in model.controls:
        if control.enabled:
            rivals[control.link, control.node or (control.trigger, control.value)].append(control)
    for group in rivals.values():
        for first, second in combinations(group[:MAX_COMPARED], 2):
            if fault := _conflict(first, second):
                other = f"'{describe(model, first)}' on line {file.line(first)}"
                yield file.finding("warning", second, f"it fights {other}: {fault}")
                break


def _conflict(first: Control, second: Control) -> str | None:
    if first.node is None:
        return "both act at the same time; remove one" if first.state != second.state else None
    if not _are_opposed(first.state, second.state):
        return None
    if first.trigger == second.trigger:
        # The later control wins, so a later one with the narrower range is a deliberate override.
        sign = 1 if first.trigger == "above" else -1
        hides_it = sign * second.value <= sign * first.value
        return "it holds whenever that does, and always wins; correct one" if hides_it else None
    above, below = sorted((first, second), key=lambda control: control.trigger)
    if above.value < below.value:
        return "both hold between their thresholds; put the ABOVE one over the BELOW one"
    if above.value == below.value:
        return "with one threshold the link switches back and forth; move them apart"
    return None


def _fighting_rules(file: ModelFile) -> Iterator[Finding]:
    """Rules on different things may well be meant to overlap; those on the same things are not."""
    rivals: dict[object, list[tuple[Rule, LinkState]]] = defaultdict(list)
    for rule in file.model.rules:
        if rule.enabled and all(len(group) == 1 for group in rule.premises):
            watched = frozenset(_watched(premise) for (premise,) in rule.premises)
            for action in rule.then_actions:
                rivals[action.link, rule.priority, watched].append((rule, action.state))
    for group in rivals.values():
        for (first, one), (second, other) in combinations(group[:MAX_COMPARED], 2):
            if first is not second and _are_opposed(one, other) and _can_both_hold(first, second):
                message = (
                    f"it fights rule {first.id} on line {file.line(first)}: both can hold at once, "
                    "and then the first wins; part their conditions, or give one a PRIORITY"
                )
                yield file.finding("warning", second, message)
                break


def _watched(premise: Premise) -> tuple[object, ...]:
    return premise.variable, premise.node, premise.link


def _can_both_hold(first: Rule, second: Rule) -> bool:
    tests = defaultdict(list)
    for (premise,) in (*first.premises, *second.premises):
        tests[_watched(premise)].append(premise)
    return all(map(_overlap, tests.values()))


def _overlap(premises: list[Premise]) -> bool:
    """Ranges that only touch do not count."""
    equal = {premise.value for premise in premises if premise.relation == "="}
    if len(equal) > 1 or any(p.relation == "<>" and p.value in equal for p in premises):
        return False
    lows = [float(p.value) for p in premises if p.relation in (">", ">=")]
    highs = [float(p.value) for p in premises if p.relation in ("<", "<=")]
    if equal and (lows or highs):
        value = float(equal.pop())
        return all(low < value for low in lows) and all(value < high for high in highs)
    return not (lows and highs) or max(lows) < min(highs)


def _out_of_reach(file: ModelFile) -> Iterator[Finding]:
    model = file.model
    for control in model.controls:
        if control.enabled and (tank := model.tanks.get(control.node or "")):
            is_above = control.trigger == "above"
            if control.value > tank.max_level if is_above else control.value < tank.min_level:
                low, high = (
                    level / model.units.length for level in (tank.min_level, tank.max_level)
                )
                message = f"it never acts, since {tank.id}'s level stays in {low:g} to {high:g}"
                yield file.finding("warning", control, f"{message}; give a level in that range")


def _speeds(file: ModelFile) -> Iterator[Finding]:
    told: dict[str, list[Order]] = defaultdict(list)
    for order in orders(file.model):
        told[order[0]].append(order)
    for pump in file.model.pumps.values():
        opening = [cause for _, state, cause in told[pump.id] if state == LinkState(Status.OPEN)]
        if pump.pattern and told[pump.id]:
            message = (
                f"the speed pattern '{pump.pattern}' of {pump.id} is applied at every step, which "
                "undoes a rule or a timed control; remove the pattern, or this"
            )
            yield file.finding("warning", told[pump.id][0][2], message)
        elif opening and pump.speed not in (0, 1):
            message = (
                f"OPEN runs {pump.id} at speed 1, not at its own {pump.speed:g}; "
                f"to keep that, write {pump.speed:g} in place of OPEN"
            )
            yield file.finding("warning", opening[0], message)


def _rule_surprises(file: ModelFile) -> Iterator[Finding]:
    mixed = []
    for rule in (rule for rule in file.model.rules if rule.enabled):
        if len(rule.premises) > 1 and any(len(group) > 1 for group in rule.premises):
            mixed.append(rule)
        for actions in (rule.then_actions, rule.else_actions):
            counts = Counter(action.link for action in dict.fromkeys(actions))
            for link in (link for link, count in counts.items() if count > 1):
                message = f"of its {counts[link]} actions on {link}, only the first is taken"
                yield file.finding("warning", rule, f"{message}; keep one")
    if mixed:
        message = "A AND B OR C means A AND (B OR C); for the other meaning, write two rules"
        names = listed(rule.id for rule in mixed)
        yield file.at("note", file.line(mixed[0]), f"[RULES] {names}: {message}")
