"""Gives the size in SI of each unit that an EPANET file can use."""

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
FLOW_SYMBOLS = {
    "LPS": "L/s",
    "LPM": "L/min",
    "MLD": "ML/d",
    "CMH": "m³/h",
    "CMD": "m³/d",
    "CMS": "m³/s",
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
    """These are a file's units. Multiply a number from it by the matching property to get SI."""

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
        """The size of the pressure unit, in metres of the network's own fluid."""
        is_height = self.pressure_name in ("METERS", "FEET")
        return PRESSURES[self.pressure_name] / (1.0 if is_height else self.specific_gravity)

    @property
    def flow_symbol(self) -> str:
        return FLOW_SYMBOLS.get(self.flow_name, self.flow_name.lower())

    @property
    def pressure_symbol(self) -> str:
        symbols = {"PSI": "psi", "KPA": "kPa", "BAR": "bar", "METERS": "m", "FEET": "ft"}
        return symbols[self.pressure_name]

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

    @property
    def emitter_pressure(self) -> float:
        """Emitter coefficients go by m or psi, whatever unit the file's pressures are in."""
        return 1.0 if self.metric else PSI / self.specific_gravity

    @property
    def leak_area(self) -> float:
        """A file gives the area of leaks in mm² for each 100 m or ft of pipe."""
        return 1e-6 / (100 * self.length)

    def roughness(self, headloss: str) -> float:
        """Return the size of a roughness. Only Darcy-Weisbach's has a unit: mm or 0.001 ft."""
        return 1e-3 * self.length if headloss == "D-W" else 1.0

    def setting(self, valve_kind: str | None) -> float:
        """Return the size of a valve's setting, or 1 for a pump's speed."""
        if valve_kind in ("PRV", "PSV", "PBV"):
            return self.pressure
        return self.flow if valve_kind == "FCV" else 1.0

    def curve(self, use: str) -> tuple[float, float]:
        """Return the sizes of x and y on a curve that is put to this use."""
        return {
            "head": (self.flow, self.length),
            "efficiency": (self.flow, 1.0),
            "volume": (self.length, self.volume),
            "GPV": (self.flow, self.length),
            "PCV": (1.0, 1.0),
        }[use]
