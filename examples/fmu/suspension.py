"""One corner of a car that drives over a bump. This stands in for a model exported from Modelica or Simulink.

pythonfmu build -f suspension.py    writes Suspension.fmu
"""

import math

from pythonfmu import DefaultExperiment, Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

WHEEL_MASS, TYRE_STIFFNESS, GRAVITY = 40.0, 200e3, 9.81
BUMP_HEIGHT, BUMP_SECONDS = 0.04, 0.25
SUBSTEPS = 10


class Suspension(Fmi2Slave):
    description = "A quarter car over a bump"
    default_experiment = DefaultExperiment(start_time=0, stop_time=2, step_size=0.005)

    def __init__(self, **settings):
        super().__init__(**settings)
        self.stiffness, self.damping, self.body_mass = 20e3, 1500.0, 300.0  # N/m, N s/m, kg
        self.acceleration, self.travel, self.tyre_load = 0.0, 0.0, 1.0  # m/s², mm, share of the load at rest
        self.body, self.body_speed, self.wheel, self.wheel_speed = 0.0, 0.0, 0.0, 0.0
        for name in ("stiffness", "damping", "body_mass"):
            self.register_variable(Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed))
        for name in ("acceleration", "travel", "tyre_load"):
            self.register_variable(Real(name, causality=Fmi2Causality.output))

    def do_step(self, current_time, step_size):
        step, weight = step_size / SUBSTEPS, (self.body_mass + WHEEL_MASS) * GRAVITY
        for index in range(SUBSTEPS):
            phase = min((current_time + index * step) / BUMP_SECONDS, 1)
            road = BUMP_HEIGHT * math.sin(math.pi * phase) ** 2
            strut = self.stiffness * (self.wheel - self.body) + self.damping * (self.wheel_speed - self.body_speed)
            tyre = max(TYRE_STIFFNESS * (road - self.wheel), -weight)  # a tyre cannot pull on the road
            self.body_speed += step * strut / self.body_mass
            self.wheel_speed += step * (tyre - strut) / WHEEL_MASS
            self.body += step * self.body_speed
            self.wheel += step * self.wheel_speed
        self.acceleration, self.tyre_load = strut / self.body_mass, 1 + tyre / weight
        self.travel = 1000 * (self.wheel - self.body)
        return True
