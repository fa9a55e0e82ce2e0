"""Asks the demo town, or the test station, what would happen."""

import json
from dataclasses import replace

import solver
from simulators import TOWN
from twin.estimation.zones import Zone
from twin.site import build_site
from twin.what_if.edits import read_edits
from twin.what_if.phrases import read_phrase
from twin.what_if.study import WhatIfStudy, initial_conditions

HOUR = 3600
HIGH = (*(f"H{number}" for number in range(1, 9)), "Farm")


def ask(*phrases, path=TOWN, keys=(), initial=(), **given):
    """Return the answer as JSON would carry it. `initial` replaces initial conditions by name."""
    site = build_site({"model": solver.read_inp(path), "tags": {}, **dict(keys)})
    start = replace(initial_conditions(site), **dict(initial))
    zones = [Zone("High", HIGH)] if "Farm" in site.model.nodes else []
    edits = read_edits(json.dumps({"edits": [read_phrase(phrase) for phrase in phrases]}))
    answer = WhatIfStudy(site, zones, start).answer(edits, start, **given)
    return json.loads(json.dumps(answer, allow_nan=False))


def levels(answer, side, tank):
    return dict(zip(answer["seconds"], answer[side]["tanks"][tank]["level"], strict=True))


def violations(answer, kind):
    return [each for each in answer["breaks"] if each["kind"] == kind]
