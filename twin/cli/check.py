"""`hydrotwin check`: lists what is wrong with a model or a site file."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import parse_seconds
from twin.cli.outputs import allow_any_letter
from twin.errors import ErrorKind, InputError
from twin.onboarding.findings import SEVERITIES, CheckFinding
from twin.text import counted, printable


def check(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="SITE.toml|MODEL.inp", help="Check this site file and its model, or this model."
        ),
    ],
    live: Annotated[
        bool, typer.Option("--live", help="Also read each tag from the plant. Nothing is written.")
    ] = False,
    listen: Annotated[
        str, typer.Option(metavar="DURATION", help="With --live, wait this long for values.")
    ] = "10s",
    rebirth: Annotated[
        bool, typer.Option("--rebirth", help="With --live, ask Sparkplug nodes for their tags.")
    ] = False,
) -> None:
    """List what is wrong with a model or a site file.

    The exit code is 2 if there is an error.
    """
    seconds = parse_seconds("--listen", listen)
    is_site = file.suffix.lower() == ".toml"
    if live and not is_site:
        raise InputError(
            "it needs a site file (.toml)",
            remedy=f"make one with `hydrotwin init {file}`",
            place="--live",
            kind=ErrorKind.CONFLICT,
        )
    if rebirth and not live:
        raise InputError(
            "it needs --live", remedy="add that", place="--rebirth", kind=ErrorKind.MISSING
        )
    allow_any_letter()
    from twin.cli.progress import compiling
    from twin.onboarding.model_checks import check_model
    from twin.onboarding.site_checks import check_site

    with compiling():
        if is_site:
            findings = check_site(file, listen=seconds if live else None, rebirth=rebirth)
        else:
            _, findings = check_model(file)
    _print_findings(file, findings)
    has_error = any(finding.severity == "error" for finding in findings)
    raise typer.Exit(InputError.exit_code if has_error else 0)


def _print_findings(file: Path, findings: list[CheckFinding]) -> None:
    """Print the findings and their totals. Errors come last, and go to standard error."""
    findings = list(dict.fromkeys(findings))
    for severity in reversed(SEVERITIES):
        stream = sys.stderr if severity == "error" else sys.stdout
        for finding in findings:
            if finding.severity == severity:
                print(f"{severity}: {printable(finding)}", file=stream, flush=True)
    counts = Counter(finding.severity for finding in findings)
    totals = [counted(counts[severity], severity) for severity in SEVERITIES if counts[severity]]
    print(printable(f"{file}: {', '.join(totals) or 'no problems found'}"))
