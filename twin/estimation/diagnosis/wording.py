"""Each finding in words, in the tag's or the model's own units, with its evidence in SI."""

from dataclasses import replace
from typing import Any

from solver import HOUR
from twin.estimation.diagnosis.hypotheses import Verdict
from twin.estimation.filter_state import Diagnosis
from twin.estimation.linear import Physics
from twin.site.wall_clock import local_time

FLOW_NAMES = {
    "LPS": "L/s",
    "LPM": "L/min",
    "CMH": "m³/h",
    "CMD": "m³/d",
    "CMS": "m³/s",
    "MLD": "ML/d",
}


class Wording:
    def __init__(self, physics: Physics) -> None:
        self._physics, self._site, self._sensors = physics, physics.site, physics.sensors
        self._pumps = list(physics.site.model.pumps)

    def _time(self, time: float) -> str:
        return f"{local_time(self._site, time):%a %H:%M}"

    def _amount(self, sensor: int, value: float) -> str:
        unit = self._site.tags[self._sensors.tags[sensor]].unit
        return f"{abs(value) / self._sensors.sizes[sensor]:.3g} {unit}"

    def _rival(self, verdict: Verdict) -> str:
        match verdict.rival:
            case ("burst", area):
                zone = self._physics.zones[self._physics.zone_of_area[area]]
                return f"a change of demand in zone {zone.name}"
            case ("curve", pump):
                return f"a change in {self._pumps[pump]}'s head"
            case ("jump", tank):
                return f"a flow at {self._physics.tanks[tank].id} that the model lacks"
            case (_, sensor):
                return f"an error of {self._sensors.tags[sensor]}"
        return ""

    def _weighed(
        self, kind: str, subject: str, verdict: Verdict, message: str, scale: float = 1
    ) -> Diagnosis:
        evidence: dict[str, Any] = {"size": verdict.size * scale, "spread": verdict.spread * scale}
        evidence["standard_deviations"] = abs(verdict.size) / verdict.spread
        message += f" since about {self._time(verdict.began)}"
        if rival := self._rival(verdict):
            evidence["alternative"] = rival
            message += f"; {rival} would look much the same"
        return Diagnosis(kind, subject, verdict.cause, verdict.began, message, evidence)

    def burst(self, verdict: Verdict) -> Diagnosis:
        physics, index = self._physics, self._physics.zone_of_area[verdict.index]
        zone, mean = physics.zones[index], float(physics.demand.mean[index])
        units = self._site.model.units
        unit = FLOW_NAMES.get(units.flow_name, units.flow_name.lower())
        flow = f"{verdict.size * mean / units.flow:.3g} {unit}"
        message = f"zone {zone.name} has drawn {flow} more than expected"
        found = self._weighed("burst", zone.name, verdict, message, mean)
        return replace(
            found, evidence={**found.evidence, "likeliest_near": physics.areas[verdict.index].name}
        )

    def wrong_sensor(self, verdict: Verdict) -> Diagnosis:
        tag, amount = self._sensors.tags[verdict.index], self._amount(verdict.index, verdict.size)
        if verdict.cause == "drift":
            message = (
                f"{tag} has drifted {'up' if verdict.size > 0 else 'down'} by {amount} an hour"
            )
            return self._weighed("sensor_fault", tag, verdict, message, 1 / HOUR)
        message = f"{tag} has read {amount} too {'high' if verdict.size > 0 else 'low'}"
        return self._weighed("sensor_fault", tag, verdict, message)

    def stuck(self, sensor: int, since: float, movement: float) -> Diagnosis:
        tag, amount = self._sensors.tags[sensor], self._amount(sensor, movement)
        message = (
            f"{tag} has not changed since {self._time(since)}, but should have moved by {amount}"
        )
        return Diagnosis(
            "sensor_fault", tag, "stuck", since, message, {"expected_movement": movement}
        )

    def conflict(self, sensor: int, since: float, flow: float, is_running: bool) -> Diagnosis:
        link, tag = self._sensors.elements[sensor], self._sensors.tags[sensor]
        on, off = ("running", "stopped") if link in self._pumps else ("open", "closed")
        shown = self._amount(sensor, flow)
        message = f"{link} is taken to be {off if is_running else on}, but {tag} shows {shown}"
        cause = "running" if is_running else "stopped"
        return Diagnosis(
            "status_conflict", link, cause, since, message, {"meter": tag, "flow": flow}
        )

    def below_curve(self, pump: int, since: float, change: float, spread: float) -> Diagnosis:
        name = self._pumps[pump]
        message = f"{name} makes {-change:.0%} less head than its curve"
        return Diagnosis(
            "pump_degraded", name, "curve", since, message, {"size": change, "spread": spread}
        )

    def inefficient(self, pump: int, since: float, usual: float, recent: float) -> Diagnosis:
        name = self._pumps[pump]
        message = f"{name} draws {recent / usual - 1:.0%} more power than it did for the same work"
        evidence = {"usual_power_ratio": usual, "recent_power_ratio": recent}
        return Diagnosis("pump_degraded", name, "efficiency", since, message, evidence)
