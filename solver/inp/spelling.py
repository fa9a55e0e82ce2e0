"""Spells values, controls and rules as an .inp file does."""

from solver.inp.controls import premise_size, setting_size, threshold_size
from solver.model import Action, Control, LinkState, Model, Premise, Pump, Rule, Status, Variable
from solver.units import HOUR


def word(value: str | float) -> str:
    """Spell an id or a number as one word of a row."""
    if isinstance(value, str):
        return f'"{value}"' if " " in value or "\t" in value else value
    return f"{value:.15g}"  # Fewer digits than a float holds hide the round-off of unit changes.


def clock(seconds: float) -> str:
    """Spell seconds as hours and minutes, with the seconds only if there are any."""
    hours, rest = divmod(round(seconds), HOUR)
    return f"{hours}:{rest // 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")


def describe(model: Model, cause: Control | Rule | Pump) -> str:
    """Spell a control, a rule or a pump's speed pattern on one line, in the model's own units."""
    if isinstance(cause, Pump):
        return f"PUMP {word(cause.id)} PATTERN {word(cause.pattern or '')}"
    if isinstance(cause, Rule):
        return " ".join(rule_lines(model, cause))
    if cause.node is None:
        condition = f"AT {cause.trigger.upper()} {clock(cause.value)}"
    else:
        threshold = word(cause.value / threshold_size(model, cause.node))
        condition = f"IF NODE {word(cause.node)} {cause.trigger.upper()} {threshold}"
    text = f"LINK {word(cause.link)} {_state(model, cause.link, cause.state)} {condition}"
    return text if cause.enabled else f"{text} DISABLED"


def rule_lines(model: Model, rule: Rule) -> list[str]:
    lines = [f"RULE {rule.id}"]
    for group in rule.premises:
        for index, premise in enumerate(group):
            joint = "OR" if index else "AND" if len(lines) > 1 else "IF"
            lines.append(f"{joint} {_premise(model, premise)}")
    for first, actions in (("THEN", rule.then_actions), ("ELSE", rule.else_actions)):
        lines += [f"{'AND' if i else first} {_action(model, a)}" for i, a in enumerate(actions)]
    if rule.priority:
        lines.append(f"PRIORITY {word(rule.priority)}")
    return lines if rule.enabled else [*lines, "DISABLED"]


def _state(model: Model, link: str, state: LinkState) -> str:
    if state.setting is None:
        return state.status.name
    return word(state.setting / setting_size(model, link))


def _premise(model: Model, premise: Premise) -> str:
    subject = "SYSTEM"
    if premise.node is not None:
        subject = f"{'TANK' if premise.node in model.tanks else 'NODE'} {word(premise.node)}"
    elif premise.link is not None:
        subject = f"LINK {word(premise.link)}"
    if isinstance(premise.value, Status):
        return f"{subject} STATUS {'IS' if premise.relation == '=' else 'NOT'} {premise.value.name}"
    if premise.variable in (Variable.TIME, Variable.CLOCKTIME):
        value = clock(premise.value)
    else:
        value = word(premise.value / premise_size(model, premise.variable, premise.link))
    return f"{subject} {premise.variable.name} {premise.relation} {value}"


def _action(model: Model, action: Action) -> str:
    state = _state(model, action.link, action.state)
    return f"LINK {word(action.link)} {'STATUS' if state.isalpha() else 'SETTING'} IS {state}"
