"""Steps through a function block as blark parses it. It knows only what the shipped block uses."""

import operator

from blark import transform as st
from blark.parse import parse_source_code

_OPERATORS = {"AND": operator.and_, "<>": operator.ne, ">=": operator.ge, "<=": operator.le}


class OnDelay:
    """The on-delay timer of IEC 61131-3, which the standard calls TON."""

    def __init__(self) -> None:
        self.Q, self._since = False, None

    def __call__(self, now, IN, PT) -> None:
        self._since = (now if self._since is None else self._since) if IN else None
        self.Q = IN and now - self._since >= PT


def parse_block(path):
    (block,) = parse_source_code(path.read_text(encoding="ascii")).transform().items
    return block


class Instance:
    """Its variables are in `values`. A name that is not declared is a KeyError."""

    def __init__(self, block) -> None:
        self._body, self.values, self.now = block.body, {}, 0.0
        for item in (item for section in block.declarations for item in section.items):
            (name,) = (str(each.variable.name) for each in item.variables)
            given = getattr(item.init, "value", None)
            empty = {"BOOL": bool, "INT": int, "REAL": float, "TON": OnDelay, "TIME": float}
            kind = empty[str(item.init).partition(" ")[0]]
            self.values[name] = kind() if given is None else self._value(given)

    def scan(self, seconds, **inputs) -> None:
        assert inputs.keys() <= self.values.keys()
        self.values |= inputs
        self.now += seconds
        self._run(self._body)

    def _run(self, body) -> None:
        for statement in body.statements:
            match statement:
                case st.AssignmentStatement(variables=[variable], expression=expression):
                    value, name = self._value(expression), str(variable.name)
                    assert type(value) is type(self.values[name]), f"{name} gets another type"
                    self.values[name] = value
                case st.FunctionCallStatement(name=name, parameters=parameters):
                    given = {str(each.name): self._value(each.value) for each in parameters}
                    self.values[str(name)](self.now, **given)
                case st.IfStatement():
                    branches = (statement, *statement.else_ifs)
                    taken = (each for each in branches if self._value(each.if_expression))
                    if branch := next(taken, statement.else_clause):
                        self._run(branch.statements)
                case _:
                    raise NotImplementedError(statement)

    def _value(self, expression):
        match expression:
            case st.MultiElementVariable(name=name, elements=[selector]):
                return getattr(self.values[str(name)], str(selector.field))
            case st.SimpleVariable(name=name):
                return self.values[str(name)]
            case st.Boolean(value=value):
                return value == "TRUE"
            case st.Real(value=value):
                return float(value)
            case st.Duration(seconds=seconds):
                return float(seconds)
            case st.ParenthesizedExpression(expr=inner):
                return self._value(inner)
            case st.UnaryOperation(op="NOT", expr=inner):
                return not self._value(inner)
            case st.BinaryOperation(left=left, op=name, right=right):
                return _OPERATORS[name](self._value(left), self._value(right))
        raise NotImplementedError(expression)
