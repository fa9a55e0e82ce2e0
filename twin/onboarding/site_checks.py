"""Checks a site file: for what stops the twin, and for what leaves it unable to see or to act."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from connectors import SettingsError, make_connector
from solver import Model, Variable, decode
from twin.errors import InputError, Keys
from twin.estimation.observability import unobserved_zones
from twin.onboarding.findings import CheckFinding, Severity
from twin.onboarding.master_checks import check_masters
from twin.onboarding.model_checks import check_model
from twin.onboarding.proposal import UNSURE
from twin.outlets import make_outlets
from twin.site import Mode, Site, parse_listen
from twin.site.loading import SiteFile, validate
from twin.site.problems import KeyProblem, locate
from twin.site.tag_map import TagMap, premises_of
from twin.text import listed
from twin.web.access import ADD_AN_OPERATOR, check_exposure
from twin.web.tls import tls_context
from twin.web.tokens import has_operator

# Removing a wrong key can make others wrong, such as the tags of a source that was removed. This
# many rounds is a judgement, which is more than the longest such chain.
MAX_PRUNINGS = 8


def check_site(path: Path, *, listen: float | None, rebirth: bool) -> list[CheckFinding]:
    """Return all that is found in a site file and in its model.

    With `listen`, the tags are also read from the plant, for at most that many seconds. `rebirth`
    then allows asking Sparkplug nodes for their tags.
    """
    file = SiteFile.read(path)
    model, in_model = check_model(file.model_path) if file.model_path else (None, [])
    site, refused = validate(file.data, path.parent, model)
    problems = [*file.problems, *refused]
    notes = file.table.sheet.notes if file.table else ()
    findings = [CheckFinding("note", ("tags",), note) for note in notes]
    if model and (site := site or _valid_part(file.data, path.parent, model, refused)):
        problems += [*_source_problems(site), *_http_problems(site), *_outlet_problems(site)]
        findings += _check_use(site, excused=_elements_of_refused_tags(file.data, site))
        if listen is not None:
            from twin.onboarding.field_checks import check_field

            findings += check_field(site, listen=listen, rebirth=rebirth)
    return [*in_model, *_in_file_order(problems, findings, file), *_unsure_remarks(file, path)]


def _in_file_order(
    problems: list[KeyProblem], findings: list[CheckFinding], file: SiteFile
) -> list[CheckFinding]:
    """Return the problems as errors among the findings, each with its place in the file."""
    placed = [(each.keys, CheckFinding.from_error(locate(each, file))) for each in problems]
    placed += [(each.keys, replace(each, place=file.place(each.keys)[1])) for each in findings]
    return [finding for _, finding in sorted(placed, key=lambda pair: file.place(pair[0])[0])]


def _valid_part(
    data: dict[str, Any], folder: Path, model: Model, problems: list[KeyProblem]
) -> Site | None:
    """Return the site without the keys that are wrong, so that the other checks can still run."""
    data = deepcopy(data)
    for _ in range(MAX_PRUNINGS):
        for problem in problems:
            _remove(data, problem.keys)
        data.setdefault("tags", {})
        site, problems = validate(data, folder, model)
        if site:
            return site
    return None


def _remove(table: dict[str, Any], keys: Keys) -> None:
    """Remove a key. If its problem is that it is missing, remove the table that lacks it."""
    inner = table.get(str(keys[0])) if keys else None
    if isinstance(inner, dict) and keys[1:] and keys[1] in inner:
        _remove(inner, keys[1:])
    elif keys:
        table.pop(str(keys[0]), None)


def _elements_of_refused_tags(data: dict[str, Any], site: Site) -> set[str]:
    tags = data["tags"] if isinstance(data.get("tags"), dict) else {}
    refused = (tag for name, tag in tags.items() if name not in site.tags)
    return {str(tag.get("element")) for tag in refused if isinstance(tag, dict)}


def _source_problems(site: Site) -> Iterator[KeyProblem]:
    """Find the secrets and certificates that cannot be read. No source is contacted."""
    for name, source in site.sources.items():
        try:
            make_connector(name, source, {})
        except SettingsError as error:
            yield KeyProblem.from_error(error.keys, error)


def _http_problems(site: Site) -> Iterator[KeyProblem]:
    try:
        check_exposure(parse_listen(site.http.listen)[0], site.http.users)
    except InputError as error:
        yield KeyProblem.from_error(error.keys or ("http", "listen"), error)
    try:
        tls_context(site.http)
    except InputError as error:
        yield KeyProblem.from_error(error.keys, error)


def _outlet_problems(site: Site) -> Iterator[KeyProblem]:
    """Make each outlet alone, so that one fault hides no other. None of them is started."""
    none: dict[str, Any] = {"notify": {}, "influxdb": None, "opcua_server": None}
    alone: list[dict[str, Any]] = [{"notify": {name: each}} for name, each in site.notify.items()]
    alone += [{"influxdb": site.influxdb}, {"opcua_server": site.opcua_server}]
    for outlet in alone:
        try:
            make_outlets(site.model_copy(update=none | outlet))
        except InputError as error:
            yield KeyProblem.from_error(error.keys, error)


def _check_use(site: Site, excused: set[str]) -> Iterator[CheckFinding]:
    """Find what a site that starts cannot see or do.

    `excused` has the elements with a tag that was refused. Such a tag is wrong and not missing, so
    nothing that follows from its absence is reported.
    """
    tag_map = TagMap(site)
    yield from _unsourced_tags(site)
    yield from _approver(site)
    yield from _sensors(tag_map, excused)
    yield from _model_start(tag_map)
    if not excused:
        yield from _zones(site)
        yield from check_masters(tag_map)


def _unsourced_tags(site: Site) -> Iterator[CheckFinding]:
    if names := [name for name, tag in site.tags.items() if tag.source is None]:
        problem = f"with no source, {listed(names)} can only be replayed"
        yield CheckFinding("warning", ("tags", names[0]), problem, "to run live, add one")


def _approver(site: Site) -> Iterator[CheckFinding]:
    # A token that cannot be used is reported with the other problems of HTTP.
    with suppress(InputError):
        if site.mode is Mode.ADVISE and not has_operator(site.http.users):
            problem = "nobody could approve a command"
            yield CheckFinding("warning", ("mode",), problem, ADD_AN_OPERATOR)


def _sensors(tag_map: TagMap, excused: set[str]) -> Iterator[CheckFinding]:
    """Find the controls, tanks and pumps that lack a tag. Each missing tag is reported once."""
    site, model = tag_map.site, tag_map.site.model
    covered = {link for links in tag_map.heartbeats.values() for link in links}
    may_write = site.mode is not Mode.MONITOR
    reported = set(excused)
    for name, link_tags in tag_map.links.items():
        own_tags = filter(None, [*link_tags.commands, link_tags.status, link_tags.value])
        keys: Keys = ("tags", *own_tags)[:2]
        lacks = [str(lack) for lack in link_tags.lacks if lack.element not in excused]
        reported.update(lack.element for lack in link_tags.lacks)
        if lacks and link_tags.commands:
            severity: Severity = "error" if may_write else "warning"
            problem = f"{name} is never commanded, because no tag gives {listed(lacks)}"
            yield CheckFinding(severity, keys, problem, "add the tag")
        elif lacks:
            problem = f"the controls of {name} depend on {listed(lacks)}"
            yield CheckFinding("warning", keys, problem, "add a tag for it")
        elif link_tags.commands and may_write and name not in covered:
            problem = (
                f"no heartbeat covers {name}, so its PLC cannot tell that the twin has stopped, "
                "and nothing can be handed back"
            )
            yield CheckFinding("warning", keys, problem, "add a heartbeat tag")

    measured = reported | {node for node, _ in tag_map.heads.values()}
    for tank in (tank for tank in model.tanks if tank not in measured):
        problem = f"the tank {tank} has no sensor, so no forecast"
        yield CheckFinding("warning", ("tags",), problem, "add its level")
    for pump in (pump for pump in model.pumps if pump not in reported):
        link = tag_map.links.get(pump)
        if not (link and link.shows_switching):
            assumed = "follow its controls" if link and link.causes else "stay as the model has it"
            problem = f"the pump {pump} has no feedback, so it is taken to {assumed}"
            yield CheckFinding("warning", ("tags",), problem, "add its status or speed")


def _model_start(tag_map: TagMap) -> Iterator[CheckFinding]:
    if tag_map.site.model_start:
        return
    for name, link_tags in tag_map.links.items():
        premises = (premise for cause in link_tags.causes for premise in premises_of(cause))
        if any(premise.variable is Variable.TIME for premise in premises):
            problem = f"a control of {name} counts time from the model's start"
            yield CheckFinding("warning", ("model",), problem, "set model_start")


def _zones(site: Site) -> Iterator[CheckFinding]:
    if site.tags and (zones := unobserved_zones(site)):
        problem = f"no sensor can tell the demand of the zones around {listed(zones)}"
        remedy = "add a tag for their inflow, or their tank's level"
        yield CheckFinding("warning", ("tags",), problem, remedy)


def _unsure_remarks(file: SiteFile, path: Path) -> Iterator[CheckFinding]:
    """Repeat each doubt that `init` wrote into the site file or its table of tags."""
    lines = enumerate(decode(path.read_bytes(), None)[0].splitlines(), 1)
    remarks = [(f"{path}, line {number}", line.partition("#")[2].strip()) for number, line in lines]
    for place, remark in (*remarks, *(file.table.remarks if file.table else ())):
        if remark.startswith(UNSURE):
            remedy = "once it is right, delete this remark"
            yield CheckFinding("warning", (), remark, remedy, place=place)
