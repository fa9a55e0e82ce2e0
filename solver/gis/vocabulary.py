"""Lists what utilities call their assets and fields. An earlier name outranks a later one."""

import re
from functools import lru_cache
from typing import Literal

Kind = Literal["junction", "tank", "reservoir", "pipe", "pump", "valve"]
NODE_KINDS = ("junction", "tank", "reservoir")
SHAPEFILE_NAME_LENGTH = 10  # A .dbf file cuts a field's name to this many bytes.

_KIND_NAMES: dict[Kind, str] = {
    "junction": "junction node fitting hydrant customer meter tee",
    "tank": "tank storage storagetank tower watertower",
    "reservoir": "reservoir supplysource source supply well borehole",
    "pipe": "pipe main watermain pipeline lateral",
    "pump": "pump booster pumpstation pumpingstation",
    "valve": "valve prv psv pbv fcv tcv gpv pcv",
}
KINDS = {name: kind for kind, names in _KIND_NAMES.items() for name in names.split()}
TYPE_FIELDS = ("type", "asset_type", "feature_type", "kind")

_ANY = {
    "id": "id asset_id facility_id dc_id name label code feature_id",
    "description": "description comment notes remarks",
    "controls": "controls",
    "control": "control",
}
_POINT = {"elevation": "elevation elev ground_level ground_elevation altitude z"}
_LINK = {
    "from_node": "from_node start_node node1 from upstream_node",
    "to_node": "to_node end_node node2 to downstream_node",
    "status": "status initial_status",
    "upstream": "upstream upstream_pipe",
}
_BORE = {
    "diameter": "diameter internal_diameter diam dia dn nominal_diameter size",
    "minor_loss": "minor_loss minor_loss_coefficient loss_coefficient",
}
_FIELDS: dict[Kind, dict[str, str]] = {
    "junction": _POINT
    | {"demand": "demand base_demand consumption", "pattern": "pattern demand_pattern"},
    "tank": {
        "elevation": f"bottom_elevation base_elevation {_POINT['elevation']}",
        "initial_level": "initial_level init_level level",
        "min_level": "min_level minimum_level",
        "max_level": "max_level maximum_level height",
        "diameter": "diameter diam dia",
        "volume": "volume capacity max_volume",
        "min_volume": "min_volume minimum_volume",
        "volume_curve": "volume_curve vol_curve",
        "overflow": "overflow can_overflow",
    },
    "reservoir": _POINT | {"head": "head total_head hgl", "pattern": "pattern head_pattern"},
    "pipe": _LINK
    | _BORE
    | {"length": "length len pipe_length", "roughness": "roughness rough c_factor hw_c"},
    "pump": _LINK
    | _POINT
    | {
        "height": "height",
        "speed": "speed relative_speed",
        "power": "power rated_power",
        "pump_curve": "pump_curve head_curve operating_curve curve",
        "pattern": "pattern speed_pattern",
    },
    "valve": _LINK
    | _POINT
    | _BORE
    | {
        "valve_type": "valve_type subtype type",
        "setting": "setting set_point",
        "valve_curve": "valve_curve headloss_curve curve",
    },
}
FIELDS = {
    kind: {name: aliases.split() for name, aliases in (_ANY | fields).items()}
    for kind, fields in _FIELDS.items()
}

_OPEN = dict.fromkeys(("open", "opened", "on", "1", "true", "running"), "open")
_CLOSED = dict.fromkeys(("closed", "close", "shut", "off", "0", "false", "stopped"), "closed")
_ISOLATING = ("gate", "butterfly", "ball", "sluice", "isolation", "shutoff", "hydrant")
CHOICES = {
    "status": _OPEN | _CLOSED | {"active": "active", "cv": "cv", "checkvalve": "cv"},
    "overflow": {"yes": "yes", "true": "yes", "1": "yes", "no": "no", "false": "no", "0": "no"},
    "valve_type": {name.lower(): name for name in ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")}
    | {"pressurereducing": "PRV", "pressuresustaining": "PSV", "pressurebreaker": "PBV"}
    | {"flowcontrol": "FCV", "throttle": "TCV", "check": "CV", "nonreturn": "CV", "cv": "CV"}
    | dict.fromkeys(_ISOLATING, "TCV"),
}
TEXTS = ("id", "description", "controls", "control", "pattern", "from_node", "to_node", "upstream")
# By judgement, a cut name with fewer letters could be the start of too many others.
MIN_CUT_LETTERS = 7
CACHED_NAMES = 4096  # Every feature repeats the same few names, and this is room to spare for them.


@lru_cache(maxsize=CACHED_NAMES)
def plain(name: str) -> str:
    """Return a name without letter case, spaces or punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


def is_called(field: str, name: str) -> bool:
    """Say whether a layer's field has this name, or what a Shapefile leaves of it."""
    is_cut = (
        len(field.encode(errors="replace")) == SHAPEFILE_NAME_LENGTH
        and len(plain(field)) >= MIN_CUT_LETTERS
    )
    return plain(name) == plain(field) or (is_cut and plain(name).startswith(plain(field)))


@lru_cache(maxsize=CACHED_NAMES)
def kind_called(name: str) -> Kind | None:
    """Return the kind that a name stands for, as a whole or else by its last known word.

    So `wPumps` holds pumps, and `tank_valves_2024` holds valves.
    """
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    candidates = (plain(word).removesuffix("s") for word in (name, *reversed(words)))
    return next((KINDS[word] for word in candidates if word in KINDS), None)
