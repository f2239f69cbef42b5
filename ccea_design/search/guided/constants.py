"""Every tuning number of the guided method, with its reason. `docs/method.md` says what each mechanism is worth."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    first_designs: int = 3
    inputs_per_diagonal: int = 5
    first_step: float = 0.1
    spread_share: float = 0.8
    round_share: float = 0.04
    pool: int = 600
    long_run: int = 2000

    training: int = 120
    training_per_input: int = 8
    most_training: int = 240
    nearby: float = 1.6
    latest_share: float = 0.17
    local_share: float = 0.35
    local_per_input: int = 3
    wide_share: float = 0.25
    refit_growth: float = 1.12
    fit_iterations: int = 20
    ties: int = 3
    failure_border: float = 0.25
    failure_evidence: float = 1.5

    cylinders: int = 36
    hole_share: float = 0.33
    row_share: float = 0.17
    jitter: float = 0.8
    behind: float = 0.03
    rho: float = 0.02
    fence: float = 5.0
    penalty: float = 30.0
    scale_half_life: float = 16.0
    least_scale: float = 0.01

    first_radius: float = 0.4
    least_radius: float = 2e-3
    good_ratio: float = 0.3
    expand: float = 1.5
    shrink: float = 0.6

    roaming_share: float = 0.3
    lenient_share: float = 0.5
    mild_penalty: float = 3.0
    switch_share: float = 0.12
    switched_cylinders: int = 8
    brood: int = 160
    generations: int = 3
    local_steps: int = 7
    margin_stds: float = 1.5
    widest_margin: float = 0.1
    optimism: float = 2.0
    snap: float = 0.01
    tolerance_reserve: float = 1.05

    samples: int = 8
    exploring_inputs: float = 5.0
    pessimism: float = 3.5
    feasibility_power: float = 2.0
    scout_weight: float = 0.25
    outside_weight: float = 0.01
    fill_gain: float = 3e-4
    least_gain: float = 2e-5
    same_design: float = 1e-5

    memory: float = 0.9
    full_reward: float = 0.02
    least_reward: float = 0.03
    greed: float = 1.5
    rough_reward: float = 0.05
    mates: int = 20

    line_glance: int = 7
    line_longest: int = 32
    line_zoom: float = 40.0
    grafts: int = 4

    short_window: float = 0.25
    long_window: float = 0.5
    least_window: int = 12
    window_per_variable: int = 8

    x_partial: int = 1
    x_sub: float = 0.0
    x_floor: int = 1
    x_b: float = 0.0
    gain_penalty: float = 0.3


CONSTANTS = Constants()
