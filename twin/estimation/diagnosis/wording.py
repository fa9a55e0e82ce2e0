"""Puts each diagnosis into words, in the tag's or the model's own units. Its evidence is in SI."""

from typing import Any

from solver import HOUR
from twin.estimation.diagnosis.hypotheses import FaultEstimate, Hypothesis
from twin.estimation.filter_state import Diagnosis
from twin.estimation.state_space import StateSpaceModel
from twin.site.wall_clock import local_time


class Wording:
    """Each public method makes the diagnosis for one sort of fault."""

    def __init__(self, system: StateSpaceModel) -> None:
        self._system, self._site, self._sensors = system, system.site, system.sensors
        self._pumps = list(system.site.model.pumps)

    def burst(self, fault: FaultEstimate) -> Diagnosis:
        system, index = self._system, self._system.zone_of_area[fault.index]
        zone, mean = system.zones[index], float(system.demand.mean[index])
        units = self._site.model.units
        unit = units.flow_symbol
        flow = f"{fault.size * mean / units.flow:.3g} {unit}"
        return self._tested(
            fault,
            kind="burst",
            subject=zone.name,
            message=f"zone {zone.name} has drawn {flow} more than expected",
            scale=mean,
            likeliest_near=system.areas[fault.index].name,
        )

    def wrong_sensor(self, fault: FaultEstimate) -> Diagnosis:
        tag, amount = self._sensors.tags[fault.index], self._amount(fault.index, fault.size)
        if fault.cause == "drift":
            message = f"{tag} has drifted {'up' if fault.size > 0 else 'down'} by {amount} an hour"
            scale = 1 / HOUR
        else:
            message = f"{tag} has read {amount} too {'high' if fault.size > 0 else 'low'}"
            scale = 1
        return self._tested(fault, kind="sensor_fault", subject=tag, message=message, scale=scale)

    def stuck(self, sensor: int, *, since: float, movement: float) -> Diagnosis:
        tag, amount = self._sensors.tags[sensor], self._amount(sensor, movement)
        time = self._time(since)
        return Diagnosis(
            kind="sensor_fault",
            subject=tag,
            cause="stuck",
            since=since,
            message=f"{tag} has not changed since {time}, but should have moved by {amount}",
            evidence={"expected_movement": movement},
        )

    def conflict(self, sensor: int, *, since: float, flow: float, is_running: bool) -> Diagnosis:
        link, tag = self._sensors.elements[sensor], self._sensors.tags[sensor]
        on, off = ("running", "stopped") if link in self._pumps else ("open", "closed")
        shown = self._amount(sensor, flow)
        return Diagnosis(
            kind="status_conflict",
            subject=link,
            cause="running" if is_running else "stopped",
            since=since,
            message=f"{link} is taken to be {off if is_running else on}, but {tag} shows {shown}",
            evidence={"meter": tag, "flow": flow},
        )

    def below_curve(self, pump: str, *, since: float, change: float, spread: float) -> Diagnosis:
        return Diagnosis(
            kind="pump_degraded",
            subject=pump,
            cause="curve",
            since=since,
            message=f"{pump} makes {-change:.0%} less head than its curve",
            evidence={"size": change, "spread": spread},
        )

    def inefficient(self, pump: str, *, since: float, usual: float, recent: float) -> Diagnosis:
        excess = recent / usual - 1
        return Diagnosis(
            kind="pump_degraded",
            subject=pump,
            cause="efficiency",
            since=since,
            message=f"{pump} draws {excess:.0%} more power than it did for the same work",
            evidence={"usual_power_ratio": usual, "recent_power_ratio": recent},
        )

    def _tested(
        self,
        fault: FaultEstimate,
        *,
        kind: str,
        subject: str,
        message: str,
        scale: float,
        **more_evidence: str,
    ) -> Diagnosis:
        """Add what the likelihood ratio test found. `scale` turns the fault's size into SI."""
        evidence: dict[str, Any] = {
            "size": fault.size * scale,
            "spread": fault.spread * scale,
            "standard_deviations": abs(fault.size) / fault.spread,
        }
        message += f" since about {self._time(fault.onset)}"
        if fault.rival:
            rival = evidence["alternative"] = self._describe(fault.rival)
            message += f"; {rival} would look much the same"
        return Diagnosis(
            kind=kind,
            subject=subject,
            cause=fault.cause,
            since=fault.onset,
            message=message,
            evidence=evidence | more_evidence,
        )

    def _describe(self, hypothesis: Hypothesis) -> str:
        cause, index = hypothesis
        match cause:
            case "burst":
                zone = self._system.zones[self._system.zone_of_area[index]]
                return f"a change of demand in zone {zone.name}"
            case "curve":
                return f"a change in {self._pumps[index]}'s head"
            case "jump":
                return f"a flow at {self._system.tanks[index].id} that the model lacks"
        return f"an error of {self._sensors.tags[index]}"

    def _time(self, time: float) -> str:
        return f"{local_time(self._site, time):%a %H:%M}"

    def _amount(self, sensor: int, value: float) -> str:
        unit = self._site.tags[self._sensors.tags[sensor]].unit
        return f"{abs(value) / self._sensors.sizes[sensor]:.3g} {unit}"
