"""Makes edits in EPANET between its steps, through its toolkit. The file must be in L/s."""

from collections import defaultdict
from dataclasses import dataclass, field

from epanet import toolkit as en

from tests.solver.epanet_peer import opened

STEP = 900


@dataclass
class EpanetRun:
    """What EPANET gave, in m, L/s, m³ and kW. Each table is by time, and then by id."""

    pressures: dict = field(default_factory=dict)
    unserved: dict = field(default_factory=dict)
    fires: dict = field(default_factory=dict)
    bursts: dict = field(default_factory=dict)
    stored: dict = field(default_factory=dict)
    power: dict = field(default_factory=dict)


class Epanet:
    def __init__(self, project):
        self.project, self.fires = project, defaultdict(float)
        self.nodes = self._ids(en.NODECOUNT, en.getnodeid)
        self.links = self._ids(en.LINKCOUNT, en.getlinkid)

    def _ids(self, count, get):
        return {get(self.project, i): i for i in range(1, en.getcount(self.project, count) + 1)}

    def set_link(self, name, what, value, controlled):
        project, link = self.project, self.links[name]
        for index in range(1, en.getcount(project, en.CONTROLCOUNT) + 1):
            if en.getcontrol(project, index)[1] == link:
                en.setcontrolenabled(project, index, controlled)
        for index in range(1, en.getcount(project, en.RULECOUNT) + 1):
            if en.getthenaction(project, index, 1)[0] == link:
                en.setruleenabled(project, index, controlled)
        en.setlinkvalue(project, link, what, value)

    def set_fire(self, name, flow):
        node = self.nodes[name]
        if name not in self.fires:
            en.adddemand(self.project, node, 0, "steady", "fire")
        en.setbasedemand(self.project, node, en.getnumdemands(self.project, node), flow)
        self.fires[name] = flow

    def set_emitter(self, name, coefficient):
        en.setnodevalue(self.project, self.nodes[name], en.EMITTER, coefficient)

    def scale(self, names, factor):
        for name in names:
            base = en.getbasedemand(self.project, self.nodes[name], 1)
            en.setbasedemand(self.project, self.nodes[name], 1, base * factor)

    def read(self, what):
        return {name: en.getnodevalue(self.project, i, what) for name, i in self.nodes.items()}

    def record(self, run, time):
        wanted, short = self.read(en.FULLDEMAND), self.read(en.DEMANDDEFICIT)
        # A fire and its junction's customers are cut back by the same share.
        lost = {n: short[n] * flow / wanted[n] for n, flow in self.fires.items() if flow}
        run.pressures[time] = self.read(en.PRESSURE)
        run.unserved[time] = sum(short.values()) - sum(lost.values())
        run.fires[time] = sum(self.fires.values()) - sum(lost.values())
        holes = self.read(en.EMITTER)  # EPANET keeps reporting the last flow of a removed one.
        run.bursts[time] = sum(q for n, q in self.read(en.EMITTERFLOW).items() if holes[n])
        run.stored[time] = sum(self.read(en.TANKVOLUME).values())
        run.power[time] = sum(
            en.getlinkvalue(self.project, link, en.ENERGY)
            for link in self.links.values()
            if en.getlinktype(self.project, link) == en.PUMP
        )


def run_epanet(path, script, horizon, service_pressure):
    """Run the model with a script, whose entries are (seconds, method of Epanet, *arguments)."""
    run = EpanetRun()
    with opened(path) as project:
        epanet = Epanet(project)
        en.setdemandmodel(project, en.PDA, 0, service_pressure, 0.5)
        en.setoption(project, en.ACCURACY, 1e-7)
        en.setoption(project, en.UNBALANCED, 10)
        en.setoption(project, en.EMITBACKFLOW, 0)
        en.settimeparam(project, en.DURATION, horizon)
        en.openH(project)
        en.initH(project, en.NOSAVE)
        time = 0
        while True:
            for when, method, *arguments in script:
                if when == time:
                    method(epanet, *arguments)
            en.runH(project)
            epanet.record(run, time)
            to_next = min([when - time for when, *_ in script if when > time], default=STEP)
            en.settimeparam(project, en.HYDSTEP, min(to_next, STEP))
            if not (step := en.nextH(project)):
                return run
            time += step
