"""What a check finds, and how it is shown."""

import sys
from collections import Counter
from pathlib import Path
from typing import Literal, NamedTuple

from twin.errors import Keys
from twin.text import counted, printable

# An error stops the twin or a part of it. A warning is probably a mistake. A note may surprise.
Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")
Remark = tuple[Severity, Keys, str]  # About a key of the site file.


class Finding(NamedTuple):
    severity: Severity
    text: str  # The place, the fault and the mend.


def show(file: Path, findings: list[Finding]) -> int:
    """Return the number of errors. They go where every command puts its own, and come last."""
    findings = list(dict.fromkeys(findings))
    for severity in reversed(SEVERITIES):
        stream = sys.stderr if severity == "error" else sys.stdout
        for finding in findings:
            if finding.severity == severity:
                print(f"{severity}: {printable(finding.text)}", file=stream, flush=True)
    counts = Counter(finding.severity for finding in findings)
    totals = [counted(counts[severity], severity) for severity in SEVERITIES if counts[severity]]
    print(printable(f"{file}: {', '.join(totals) or 'no problems found'}"))
    return counts["error"]
