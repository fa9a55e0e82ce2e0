"""The units of an EPANET file, each as its size in SI."""

from dataclasses import dataclass

FOOT = 0.3048
INCH = 0.0254
US_GALLON = 231 * INCH**3
HOUR = 3600
DAY = 86_400
HORSEPOWER = 745.7

# Models are calibrated on EPANET's rounded constants, so these are its values, not the exact ones.
PSI = FOOT / 0.4333
GRAVITY = 32.2 * FOOT
WATER_WEIGHT = HORSEPOWER / (8.814 * FOOT**4)  # N/m³
WATER_VISCOSITY = 1.1e-5 * FOOT**2  # m²/s

US_FLOWS = {
    "CFS": FOOT**3,
    "GPM": US_GALLON / 60,
    "MGD": 1e6 * US_GALLON / DAY,
    "IMGD": 4546.09 / DAY,
    "AFD": 43_560 * FOOT**3 / DAY,
}
METRIC_FLOWS = {
    "LPS": 1e-3,
    "LPM": 1e-3 / 60,
    "MLD": 1e3 / DAY,
    "CMH": 1 / HOUR,
    "CMD": 1 / DAY,
    "CMS": 1.0,
}
FLOWS = US_FLOWS | METRIC_FLOWS
PRESSURES = {"PSI": PSI, "KPA": PSI / 6.895, "BAR": PSI / 0.068948, "METERS": 1.0, "FEET": FOOT}


@dataclass(frozen=True, slots=True)
class Units:
    """Multiply a number from the file by the matching property to get SI."""

    flow_name: str = "GPM"
    pressure_name: str = "PSI"
    specific_gravity: float = 1.0

    @property
    def metric(self) -> bool:
        return self.flow_name in METRIC_FLOWS

    @property
    def length_name(self) -> str:
        return "m" if self.metric else "ft"

    @property
    def flow(self) -> float:
        return FLOWS[self.flow_name]

    @property
    def pressure(self) -> float:
        """Metres of the network's own fluid."""
        is_height = self.pressure_name in ("METERS", "FEET")
        return PRESSURES[self.pressure_name] / (1.0 if is_height else self.specific_gravity)

    @property
    def length(self) -> float:
        return 1.0 if self.metric else FOOT

    @property
    def diameter(self) -> float:
        return 1e-3 if self.metric else INCH

    @property
    def volume(self) -> float:
        return self.length**3

    @property
    def power(self) -> float:
        return 1e3 if self.metric else HORSEPOWER
