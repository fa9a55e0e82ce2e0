"""`hydrotwin rehearse` runs scenarios, and reports whether their expectations were met."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.bench.startup import starting
from twin.cli.options import Scheduler
from twin.errors import ErrorKind, InputError
from twin.text import printable

if TYPE_CHECKING:
    from twin.bench.rehearsal import Rehearsal


def rehearse(
    scenario_files: Annotated[
        list[Path],
        typer.Argument(metavar="SCENARIO.toml...", help="Rehearse each of these scenario files."),
    ],
    protocols: Annotated[
        bool,
        typer.Option(
            "--protocols", help="Connect the twin to the plant by OPC UA and MQTT, on loopback."
        ),
    ] = False,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Use this seed in place of each scenario's own.")
    ] = None,
    junit: Annotated[
        Path | None,
        typer.Option(metavar="FILE.xml", help="Write the results to this file as JUnit XML."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Write a report with plots to this file."),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Test a control loop against timed faults. The exit code is 1 if an expectation fails."""
    if protocols and scheduler:
        raise InputError(
            "it starts servers, and so runs only on this machine",
            remedy="remove --scheduler",
            place="--protocols",
            kind=ErrorKind.CONFLICT,
        )
    for option, path in (("--junit", junit), ("--report", report)):
        if path and (path.is_dir() or not path.parent.is_dir()):
            raise InputError(
                f"{path} cannot be written",
                remedy="name a file in a folder that exists",
                place=option,
            )
    with starting():
        from twin.batch import Lost
        from twin.bench.junit import junit_xml
        from twin.bench.rehearsal_batch import rehearse_all
        from twin.bench.report import html_report
        from twin.bench.scenario import load_scenario

        scenarios = [load_scenario(path) for path in scenario_files]
    rehearsals = []
    results = rehearse_all(scenarios, protocols=protocols, seed=seed, scheduler=scheduler)
    for scenario, result in zip(scenarios, results, strict=True):
        if isinstance(result, Lost):
            print(printable(f"{scenario.path}: was not run: {result.reason}"), file=sys.stderr)
        else:
            rehearsals.append(result)
            _print_results(result)
    if junit:
        _write(junit, junit_xml(rehearsals))
    if report:
        _write(report, html_report(rehearsals))
    passed = sum(rehearsal.passed for rehearsal in rehearsals)
    print(f"{passed} of {len(scenarios)} scenarios passed")
    raise typer.Exit(int(passed < len(scenarios)))


def _print_results(rehearsal: "Rehearsal") -> None:
    speed = rehearsal.scenario.file.duration / rehearsal.seconds
    print(printable(f"{rehearsal.scenario.title} ({speed:,.0f} times real time)"))
    for name, result in rehearsal.verdicts.items():
        found = result.found if result.passed else f"expected {result.expected}; {result.found}"
        print(printable(f"  {'ok  ' if result.passed else 'FAIL'} {name}: {found}"), flush=True)


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror})",
            remedy="name another",
            place=path,
            kind=ErrorKind.UNAVAILABLE,
        ) from None
