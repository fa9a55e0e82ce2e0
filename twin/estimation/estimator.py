"""An iterated extended Kalman filter over demands, tank levels and the model's own errors.

The state vector x, which the code calls the unknowns (unknowns.py), holds

    each zone's departure from its forecast demand, in a slow part and a fast part
    each area's burst, and each area's share of its zone's demand
    each tank's level, and the error in its rate of rise
    the modes of pipe roughness, and each pump's head relative to its curve
    each pressure gauge's offset, and each flow meter's gain

Heads and flows are not in x. They follow from it by one hydraulic solve, with the link statuses
and tank levels that are measured. That solve is the measurement function h, and its sensitivities
are the Jacobian H. With the covariance P, the readings z, the process noise Q and the sensor
noise R:

    time update           x⁻ = f(x)                        P⁻ = F P Fᵀ + Q
    innovation            r = z - h(x₀) - H (x⁻ - x₀)      S = H P⁻ Hᵀ + R
    measurement update    x = x⁻ + K r                     P = P⁻ - K H P⁻,  K = P⁻ Hᵀ S⁻¹

Under f, departures of demand decay towards zero, each tank follows its mass balance, and the other
unknowns are constant or drift as random walks. F is the Jacobian of f, and x₀ is the point about
which the network was linearised, at first the last tick's estimate.

`Estimator.step` does the following at each tick. Steps 1, 7 and 8 are done only at a filter
update, which is the first tick in each period of five minutes.

    1. Move the demand forecast on to the present hour.                  demand_prior.py
    2. Solve the network at x₀, and linearise it.                        state_space.py
    3. Add the time since the last tick to the tanks' mass balance,
       and predict x⁻ and P⁻ from the last filter update.                time_update.py
    4. Where the readings cast doubt on whether a tank is at a limit
       or a link is open, try the other case and keep the better.        measurement_update.py
    5. Correct x⁻ with the readings. Outliers lose their weight, and
       readings that are bad or seem frozen are left out.                kalman.py
    6. Solve the network at x. This is the tick's estimate.              fit.py
    7. Keep x and P, adapt Q and R to the innovations, and record
       the zones' demands as training data for their forecast.           noise.py, demand_prior.py
    8. Test the innovations for faults.                                  diagnosis/diagnose.py

The filter rests on these assumptions.

- The network is in a steady state at each tick, so that the tanks are its only dynamics.
- Sensor errors are independent from one filter update to the next. They are not so from one second
  to the next, and a thousand readings of the same error would pass for certainty. That is why the
  ticks in between each start again from the last filter update, and their corrections are not kept.
- h is nearly linear between x₀ and x. Its jumps, where a link shuts, are left to step 4. If ticks
  are minutes apart, step 5 linearises again about its own result. Otherwise the next tick does so.
- Junctions in one area rise and fall together, since a few dozen sensors cannot resolve single
  customers (zones.py). Single pipes' roughness is reduced to a few modes likewise (roughness.py).
"""

from dataclasses import astuple, dataclass, replace

import numpy as np

from solver import HOUR, State
from twin.estimation import time_update
from twin.estimation.demand_prior import DemandTrainer, with_sample
from twin.estimation.diagnosis import checks
from twin.estimation.diagnosis.diagnose import Diagnoser
from twin.estimation.filter_state import UPDATE_PERIOD, FilterState, TankBalance
from twin.estimation.filter_update import FilterUpdate
from twin.estimation.fit import Fit
from twin.estimation.measurement_update import (
    MeasurementUpdate,
    NotConvergedError,
    held_at_limits,
    linearise,
)
from twin.estimation.noise import Noise
from twin.estimation.state_space import StateSpaceModel
from twin.site.readings import Readings
from twin.site.tag_map import TagMap

# The filter has diverged, and starts again, if a roughness mode passes this. It is a judgement:
# 40 initial standard deviations, which no real error in roughness would reach.
DIVERGED_MODE = 10.0
# A zone counts as observed while its spread is under this share of what it would be with no sensor.
# The value is just under 1, so that any real information counts.
OBSERVED_SHARE = 0.98
# A reading is taken to stand for the time until the next, but never for longer than the hour by
# which demand is forecast.
MAX_INTERVAL = float(HOUR)
# A tank's first spread is its range plus this many m, so that the first reading decides its level.
INITIAL_LEVEL_MARGIN = 1


@dataclass(frozen=True, slots=True)
class FilterStep:
    """One tick's estimate, and the two things that the next tick starts from."""

    fit: Fit
    filter_state: FilterState
    balance: TankBalance


class Estimator:
    """The filter for one site. It keeps no state of its own, and changes no argument."""

    def __init__(self, tag_map: TagMap) -> None:
        system = self.system = StateSpaceModel(tag_map)
        self.trainer = DemandTrainer(tag_map.site, system.demand)
        self._diagnoser = Diagnoser(system)
        self._status_check = checks.StatusCheck(tag_map, system)

    def step(
        self,
        filter_state: FilterState | None,
        balance: TankBalance | None,
        now: float,
        measured: State,
        readings: Readings,
    ) -> FilterStep:
        """Estimate the network's state now, or raise NotConvergedError.

        `measured` holds only those tank levels whose readings are good now.
        """
        system, sensors = self.system, self.system.sensors
        if filter_state is None or not self._is_usable(filter_state, now):
            filter_state, balance = self._initial_state(filter_state, now), None
        is_new_period = now // UPDATE_PERIOD != filter_state.time // UPDATE_PERIOD
        is_update = is_new_period or not filter_state.updates
        are_ticks_sparse = balance is None or now - balance.time > time_update.STEADY_TIME

        # 1. The demand forecast.
        earlier_factors = filter_state.demand_prior.factors
        if is_update:
            moved_on = self.trainer.move_to(filter_state.demand_prior, now)
            filter_state = replace(filter_state, demand_prior=moved_on)
        factors = filter_state.demand_prior.factors

        # 2. The linearisation. Suspect sensors are read too, so that their recovery can be seen.
        values = sensors.read({**readings.values, **readings.suspects})
        noise = filter_state.noise.sensor * sensors.accuracy(values)
        if balance:
            measured = held_at_limits(system, measured, balance, now, noise)
        linear = linearise(
            system, measured, balance.mean if balance else filter_state.mean, factors
        )

        # 3. The time update.
        balance = time_update.integrate_tanks(system, filter_state, balance, now, linear)
        predicted = time_update.predict(system, filter_state, balance, earlier_factors)

        # 4. Tanks near their limits, and statuses that a meter contradicts.
        used = np.isfinite(sensors.read(readings.values))
        measurement = MeasurementUpdate(
            system=system,
            prior=predicted.prior,
            forecast_factors=factors,
            values=values,
            noise=noise,
            measured=measured,
            linear=linear,
        )
        measurement.resolve_tank_limits(used)
        valve_noise = system.float_valve_noise(linear.point[system.unknowns.level])
        noise = measurement.noise = np.hypot(noise, valve_noise)
        overridden_links = measurement.resolve_statuses(self._status_check, used)

        # 5. The measurement update.
        movement = checks.expected_movement(
            system,
            filter_state.checks,
            rise=predicted.rise,
            predicted=measurement.linear.readings_at(predicted.prior.mean),
            values=values,
        )
        used = used & ~checks.seems_frozen(filter_state.checks, movement, noise)
        correction = measurement.correct(used, iterate=are_ticks_sparse)

        # 6. The estimate.
        state, _ = system.state_at(measurement.measured, correction.mean, factors)
        snapshot = system.simulator.solve(state)
        if not snapshot.converged:
            raise NotConvergedError
        fit = Fit(
            system=system,
            state=state,
            snapshot=snapshot,
            linear=measurement.linear,
            mean=correction.mean,
            covariance=correction.covariance,
            forecast_factors=factors,
        )

        # 7 and 8. Learning and diagnosis.
        if is_update:
            update = FilterUpdate(
                now=now,
                fit=fit,
                correction=correction,
                transition=predicted.transition,
                process_noise=predicted.learned_variance,
                values=values,
                noise=noise,
                expected_movement=movement,
                overridden_links=overridden_links,
                readings=readings,
            )
            filter_state = self._diagnoser.examine(self._learn(filter_state, update), update)
            balance = time_update.restarted(balance)
        balance = time_update.continued_from(fit, balance, filter_state.mean)
        return FilterStep(fit, filter_state, balance)

    def adopt(self, stored: FilterState, now: float) -> tuple[FilterState, str | None]:
        """Fit a stored filter state to this site, and say what must be learned again, if any."""
        unknowns, fingerprints = self.system.unknowns, self.system.fingerprints
        initial = self._initial_state(stored, now)
        if stored.fingerprint == fingerprints.first_format:
            stored = replace(stored, fingerprint=fingerprints.whole)
        has_same_unknowns = stored.fingerprint.partition(" ")[0] == fingerprints.unknowns
        if not has_same_unknowns or _shapes(stored) != _shapes(initial):
            kept = "but for the demand " if stored.zones == initial.zones else ""
            reason = "the zones, demands or sensors have changed"
            return initial, f"all {kept}is learned again: {reason}"
        if stored.fingerprint == fingerprints.whole:
            return stored, None
        # Pipes or pumps have been edited. The old corrections would be added to the modeller's.
        edited = slice(unknowns.mode.start, unknowns.pump.stop)
        mean, covariance = stored.mean.copy(), stored.covariance.copy()
        mean[edited] = covariance[edited] = covariance[:, edited] = 0.0
        covariance[edited, edited] = initial.covariance[edited, edited]
        adopted = replace(
            stored, fingerprint=fingerprints.whole, mean=mean, covariance=covariance, evidence=None
        )
        return adopted, "roughness and pump heads are learned again: the model has changed"

    def _is_usable(self, filter_state: FilterState, now: float) -> bool:
        """Return whether the state is of this site, is not from the future and has not diverged."""
        if filter_state.fingerprint != self.system.fingerprints.whole or now < filter_state.time:
            return False
        modes = filter_state.mean[self.system.unknowns.mode]
        is_finite = np.isfinite(filter_state.covariance.sum() + filter_state.mean.sum())
        return bool(is_finite and (np.abs(modes) < DIVERGED_MODE).all())

    def _initial_state(self, old: FilterState | None, now: float) -> FilterState:
        """Start the filter. The old demand forecast is kept if the zones have the same names."""
        system, unknowns = self.system, self.system.unknowns
        zones = tuple(zone.name for zone in system.zones)
        learned = old.demand_prior.learned if old and old.zones == zones else None
        mean, spread = np.zeros(unknowns.size), unknowns.initial_spread.copy()
        mean[unknowns.level] = [tank.initial_level for tank in system.tanks]
        spread[unknowns.level] = system.max_levels - system.min_levels + INITIAL_LEVEL_MARGIN
        return FilterState(
            zones=zones,
            fingerprint=system.fingerprints.whole,
            started=now,
            time=now,
            interval=UPDATE_PERIOD,
            updates=0,
            mean=mean,
            covariance=np.diag(spread**2),
            noise=Noise.initial(
                zones=len(zones),
                areas=len(system.areas),
                tanks=len(system.tanks),
                sensors=len(system.sensors),
            ),
            demand_prior=self.trainer.start(now, learned),
            checks=checks.initial_state(system),
        )

    def _learn(self, old: FilterState, update: FilterUpdate) -> FilterState:
        """Keep the corrected state, adapt the noise levels, and record the zones' demands."""
        system, unknowns, correction = self.system, self.system.unknowns, update.correction
        model_time, factors = update.fit.state.time, update.fit.forecast_factors
        seconds = update.now - old.time
        demand = np.maximum(system.zone_demands(correction.mean, factors, model_time), 0.0)
        # An unobserved zone's estimate is only its forecast, which must not be trained on itself.
        spread = np.sqrt(np.abs(np.diag(correction.covariance)[unknowns.slow]))
        scale = system.demand_noise_scale(factors, model_time)
        observed = spread < OBSERVED_SHARE * scale * old.noise.slow
        return replace(
            old,
            time=update.now,
            interval=min(seconds, MAX_INTERVAL) or UPDATE_PERIOD,
            updates=old.updates + 1,
            mean=correction.mean,
            covariance=correction.covariance,
            noise=old.noise.adapted(
                correction,
                updates=old.updates,
                seconds=seconds,
                unknowns=unknowns,
                sensors=system.sensors,
                process_noise=update.process_noise,
                sensor_noise=update.noise,
            ),
            demand_prior=with_sample(
                old.demand_prior,
                estimated=demand,
                modelled=system.demand.at(model_time),
                observed=observed.astype(np.float64),
            ),
        )


def _shapes(filter_state: FilterState) -> list[tuple[int, ...]]:
    """Return the arrays' shapes, which differ if a release has changed what the filter keeps."""
    arrays = (filter_state.covariance, *astuple(filter_state.noise), *astuple(filter_state.checks))
    return [np.shape(array) for array in arrays]
