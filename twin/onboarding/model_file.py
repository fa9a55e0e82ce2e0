"""Places a finding at the line of the model's file that it is about."""

import solver
from solver import Control, Link, Node, Rule
from twin.onboarding.findings import Finding, Severity

Subject = Node | Link | Control | Rule


class ModelFile(solver.ModelFile):
    def finding(self, severity: Severity, subject: Subject, message: str) -> Finding:
        section = f"{type(subject).__name__.upper()}S"
        name = subject.link if isinstance(subject, Control) else subject.id
        return self.at(severity, self.line(subject), f"[{section}] {name}: {message}")

    def at(self, severity: Severity, line: int | None, message: str) -> Finding:
        return Finding(severity, f"{self.path}{f', line {line}' if line else ''}: {message}")
