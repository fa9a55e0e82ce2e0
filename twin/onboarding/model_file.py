"""Places a finding at the line of the model's file that it is about."""

from solver import Control, Link, ModelFile, Node, Rule
from twin.onboarding.findings import CheckFinding, Severity


class CheckedFile(ModelFile):
    """A model's file that is being checked."""

    def finding(
        self, severity: Severity, subject: Node | Link | Control | Rule, problem: str, remedy: str
    ) -> CheckFinding:
        """Return a finding about one element, control or rule."""
        section = f"{type(subject).__name__.upper()}S"
        name = subject.link if isinstance(subject, Control) else subject.id
        return self.finding_at(
            severity, problem, remedy, line=self.line(subject), about=f"[{section}] {name}"
        )

    def finding_at(
        self,
        severity: Severity,
        problem: str,
        remedy: str,
        *,
        line: int | None = None,
        about: str = "",
    ) -> CheckFinding:
        """Return a finding about a line, or about the whole file. `about` names what is there."""
        place = f"{self.path}, line {line}" if line else str(self.path)
        return CheckFinding(
            severity, (), problem, remedy, place=f"{place}: {about}" if about else place
        )
