"""What a site file allows, but leaves the twin unable to do."""

from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

from connectors import make_connector
from solver import Model, decode
from twin.cli.progress import compile_with_progress
from twin.errors import InputError, Keys
from twin.estimation.observability import unobserved_zones
from twin.onboarding.findings import Finding, Remark
from twin.onboarding.master_checks import check_masters
from twin.onboarding.model_checks import check_model
from twin.onboarding.proposal import UNSURE
from twin.outlets import make_outlets
from twin.site import Mode, Site, parse_listen
from twin.site.loading import SiteFile, validate
from twin.site.problems import Problem, describe
from twin.site.tag_map import TagMap
from twin.text import listed
from twin.web.access import ADD_AN_OPERATOR, check_exposure
from twin.web.tls import tls_context
from twin.web.tokens import has_operator

MAX_PRUNINGS = 8


def check_site(path: Path, *, listen: float | None, rebirth: bool) -> list[Finding]:
    """With `listen`, the field is read too, for at most that many seconds."""
    file = SiteFile.read(path)
    model, findings = check_model(file.model_path) if file.model_path else (None, [])
    site, problems = validate(file.data, path.parent, model)
    remarks: list[Remark] = [("error", *problem) for problem in (*file.problems, *problems)]
    remarks += [
        ("note", ("tags",), note) for note in (file.table.sheet.notes if file.table else ())
    ]
    if model and (site := site or _sound_part(file.data, path.parent, model, problems)):
        # A tag that was refused is not missing as well.
        refused = (file.data["tags"][name] for name in _tags(file.data) - site.tags.keys())
        excused = {str(tag.get("element")) for tag in refused if isinstance(tag, dict)}
        remarks += [*_start_up(site), *_outlets(site), *_sensors(site, excused)]
        remarks += [] if excused else [*_zones(site), *check_masters(TagMap(site))]
        if listen is not None:
            from twin.onboarding.field_checks import check_field

            remarks += check_field(site, listen, rebirth)
    remarks.sort(key=lambda remark: file.place(remark[1])[0])
    for severity, keys, message in remarks:
        findings.append(Finding(severity, describe(Problem(keys, message), file)[1]))
    return findings + list(_unsure(file, path))


def _tags(data: dict[str, Any]) -> set[str]:
    return set(data["tags"]) if isinstance(data.get("tags"), dict) else set()


def _sound_part(
    data: dict[str, Any], folder: Path, model: Model, problems: list[Problem]
) -> Site | None:
    """The site without what is wrong in it, so that the other checks need not wait."""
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
    """The key, or if it is missing, the table that lacks it."""
    inner = table.get(str(keys[0])) if keys else None
    if isinstance(inner, dict) and keys[1:] and keys[1] in inner:
        _remove(inner, keys[1:])
    elif keys:
        table.pop(str(keys[0]), None)


def _start_up(site: Site) -> Iterator[Remark]:
    """What would stop `hydrotwin run`."""
    for name, source in site.sources.items():
        try:
            make_connector(name, source, {})
        except ValueError as error:
            yield "error", ("sources", name), str(error).removeprefix(f"sources.{name}: ")
    if unsourced := [name for name, tag in site.tags.items() if tag.source is None]:
        message = f"with no source, {listed(unsourced)} can only be replayed; to run live, add one"
        yield "warning", ("tags", unsourced[0]), message
    try:
        if not has_operator(site.http.users) and site.mode is Mode.ADVISE:
            yield "warning", ("mode",), f"nobody could approve a command; {ADD_AN_OPERATOR}"
        check_exposure(parse_listen(site.http.listen)[0], site.http.users)
    except InputError as error:
        yield "error", ("http", "listen"), str(error).removeprefix("http.listen: ")
    try:
        tls_context(site.http)
    except InputError as error:
        place, _, message = str(error).partition(": ")
        yield "error", tuple(place.split(".")), message


def _outlets(site: Site) -> Iterator[Remark]:
    """Each is made alone, so that one fault hides no other. None is started."""
    alone: dict[Keys, Any] = {("notify", name): {name: each} for name, each in site.notify.items()}
    alone |= {("influxdb",): site.influxdb, ("opcua_server",): site.opcua_server}
    bare: dict[str, Any] = {"notify": {}, "influxdb": None, "opcua_server": None}
    for keys, settings in alone.items():
        try:
            make_outlets(site.model_copy(update=bare | {str(keys[0]): settings}))
        except InputError as error:
            place, _, message = str(error).partition(": ")
            yield "error", tuple(place.split(".")), message


def _sensors(site: Site, excused: set[str]) -> Iterator[Remark]:
    tag_map, model = TagMap(site), site.model
    minded = {link for links in tag_map.heartbeats.values() for link in links}
    may_write = site.mode is not Mode.MONITOR
    explained = set(excused)
    for name, link_tags in tag_map.links.items():
        keys: Keys = (
            "tags",
            *filter(None, [*link_tags.commands, link_tags.status, link_tags.value]),
        )[:2]
        lacks = [lack for lack in link_tags.lacks if lack.partition(" of ")[2] not in excused]
        explained.update(lack.partition(" of ")[2] for lack in lacks)
        if lacks and link_tags.commands:
            message = f"{name} is never commanded, for no tag gives {listed(lacks)}; add the tag"
            yield "error" if may_write else "warning", keys, message
        elif lacks:
            yield (
                "warning",
                keys,
                f"the controls of {name} rest on {listed(lacks)}; add a tag for it",
            )
        elif link_tags.commands and may_write and name not in minded:
            message = (
                f"no heartbeat covers {name}, so its PLC cannot tell that the twin has stopped"
            )
            yield "warning", keys, f"{message}, and nothing can be handed back; add a heartbeat tag"
    for gap in tag_map.gaps():
        if "model_start" in gap:
            yield "warning", ("model",), gap

    measured = explained | {node for node, _ in tag_map.heads.values()}
    for tank in (tank for tank in model.tanks if tank not in measured):
        yield "warning", ("tags",), f"the tank {tank} has no sensor, so no forecast; add its level"
    for pump in (pump for pump in model.pumps if pump not in explained):
        link = tag_map.links.get(pump)
        if not (link and link.shows_switching):
            assumed = "follow its controls" if link and link.causes else "stay as the model has it"
            message = f"the pump {pump} has no feedback, so it is taken to {assumed}"
            yield "warning", ("tags",), f"{message}; add its status or speed"


def _zones(site: Site) -> Iterator[Remark]:
    if not site.tags:
        return
    compile_with_progress()
    if zones := unobserved_zones(site):
        message = f"no sensor can tell the demand of the zones around {listed(zones)}"
        yield "warning", ("tags",), f"{message}; add a tag for their inflow, or their tank's level"


def _unsure(file: SiteFile, path: Path) -> Iterator[Finding]:
    lines = enumerate(decode(path.read_bytes(), None)[0].splitlines(), 1)
    remarks = [(f"{path}, line {number}", line.partition("#")[2].strip()) for number, line in lines]
    for place, remark in (*remarks, *(file.table.remarks if file.table else ())):
        if remark.startswith(UNSURE):
            yield Finding("warning", f"{place}: {remark}; once it is right, delete this remark")
