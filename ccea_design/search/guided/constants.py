"""The tuning numbers of the guided method, each with its reason. `docs/method.md` says what the mechanisms are worth.

Lengths in design space are shares of a variable's range, objectives are in the region's scale, and a constraint's unit
is its usual distance from its bound. An *input* is an ordered variable, or one value of a choice.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Rounds
    first_designs: int = 3  # plus one for two inputs: a model's first guess already beats a random design
    least_modelled: int = 3  # designs with a value, below which a model has nothing to be judged by
    inputs_per_diagonal: int = 20  # for each so many, two more first designs lie on the box's diagonal
    least_hypercube: int = 3  # designs: fewer are picked from one so many times as large, or they would not spread
    plateau_offered: int = 20  # random designs for each that is taken on a plateau, the farthest from all others
    small_step: float = 0.1  # from a lone design that works: it stays inside a region of a few percent of the box
    spread_share: float = 0.8  # of the rounds on a plateau; the others serve the objectives that do vary
    round_share: float = 0.04  # of the evaluations so far, which keeps the modelling time logarithmic in the budget
    pool: int = 600  # designs kept, which bounds the time of a round
    quick_run: int = 600  # evaluations, beyond which the simulator is quick and a round's own time matters
    long_run: int = 2000  # evaluations, after which models that have stopped paying are fitted ever more rarely

    # Models
    training: int = 120  # designs, or up to twice as many with many inputs: a fit costs the cube of this
    training_per_input: int = 8  # enough for a slope, a curvature and a length scale
    latest_trained: int = 20  # designs are always among them, since they show where the last models erred
    believed_designs: int = 300  # the latest, whose models take out the noise and add the tolerances
    unit_designs: int = 20  # the first, which set a constraint's least unit: later ones crowd its bound
    nearby: float = 1.6  # training designs are picked, well apart, from so many times as many near the holders
    wide_share: float = 0.25  # of the rounds learn from the whole pool, so that other valleys stay in view
    refit_growth: float = 1.12  # hyperparameters change little until the evaluations have grown by this factor
    fit_iterations: int = 20  # each fit goes on from the last
    failure_border: float = 0.25  # of the way from successes to failures, and so about the share that fails there
    failure_evidence: float = 1.5  # standard errors by which failures must cluster, to be more than bad luck
    band_chance: float = 0.1  # failures that luck would line up more rarely than this are taken for a band

    # Models of the simulator's elements
    elements: int = 128  # of one quantity: several for each variable, and enough to sample a curve
    all_elements: int = 512  # of all quantities together, which bounds the time of a round
    least_elements: int = 32  # of one quantity, however many there are: enough for a value in each load case
    kernels: int = 16  # that all elements share: each costs as much as the model of a plain output
    leading_designs: int = 32  # show which elements matter: the holders, and the latest, which broke what was left out
    held_out_designs: int = 40  # the latest judge the rival models, since the next will be like them
    error_allowance: float = 1.1  # times the whole model's: a tie goes to the formula, which knows kinks not yet met

    # Similar and coarse results
    similar_error: float = 1.2  # times the own models': those are judged near their designs, where they are best
    similar_distrust: float = 0.3  # at least, of corrected models: their optimum is where they err in its favour
    judging_designs: int = 4  # of the simulator's own, before a level may be found misleading
    disagreement: float = 0.75  # of a level's own variation; at 1, a constant would be as good
    restart_openings: int = 3  # times the first designs: until then, the search starts again after misleading results
    transfer_share: float = 0.9  # of the designs at most; the plain search keeps the rest, and decides when to stop
    transfer_designs: int = 300  # of the simulator's own, after which those fill the training set many times over
    coarse_per_input: int = 14  # designs at most before the first fine one; a smooth front takes about half as many
    most_first_coarse: int = 300  # with many inputs: more would not fit into the training set
    coarse_after_edit: float = 2.0  # fine designs' worth at most, when a search starts again beside coarse results
    coarse_window: int = 2  # times the first designs: the coarse ones over which a gain is measured
    coarse_gain: float = 0.08  # in fitness; with less, fine designs begin: the levels usually differ by more
    least_coarse: int = 24  # the same, with few inputs
    paired_designs: int = 6  # the first fine ones are simulated coarsely too, which shows how the levels differ
    coarse_share: float = 0.3  # of each later fine design's cost, if all its error is the coarse models'
    most_coarse_each: float = 6.0  # for one fine design, however cheap they are: more teach the models little
    coarse_round: int = 3  # designs at least, since a round may take longer than a coarse simulation
    coarse_exploring: float = 0.3  # of the coarse designs
    coarse_distrust: float = 0.3  # narrows their trust regions at random, since those are not resized by their gains
    blind_openings: int = 3  # times the first designs, after which a coarse model that gives nothing to model is left

    # Cylinders
    cylinders: int = 36  # in a round: enough to outline a front, and few enough to optimise at once
    hole_share: float = 0.33  # of them aim at holes in the front
    row_share: float = 0.165  # of them aim at the table's rows, so that those are improved too
    rim: float = 0.06  # of the way back to the region's own axis: aimed at the very rim, half would land outside
    jitter: float = 0.8  # in spacings of the axes, so that neighbouring cylinders just overlap
    behind: float = 0.03  # axes start so far behind the best corner, or one on an edge would divide by zero
    rho: float = 0.02  # the weight of the objectives' sum, which makes a design beat one that it dominates
    fence: float = 5.0  # the penalty outside a region's limits: steeper than a usual trade-off
    penalty: float = 30.0  # on a violation: more than any gain in fitness could repay
    mild_penalty: float = 3.0  # lets a good design that barely breaks a constraint be a stepping stone
    gain_penalty: float = 0.3  # on a violation, in the gain that resizes a trust region: a near miss still counts
    infeasible_cost: float = 0.04  # in fitness, so that a local search ends just inside a constraint and not beyond
    scale_half_life: float = 16.0  # evaluations in which the objectives' spread loses half its say in the scale

    # Trust regions
    first_radius: float = 0.4  # most of the box, from its middle
    least_radius: float = 2e-3  # below it a step gains less than any usual precision, so the region opens anew
    good_ratio: float = 0.3  # of the predicted gain must come true for a region to grow, as is usual
    resize: float = 1.5  # gentler than the usual 2, since several children resize one region in a round

    # Candidates
    lenient_share: float = 0.5  # of the cylinders pick their holders by the mild penalty
    roaming_share: float = 0.3  # of them also search the whole box, since a good model sees other valleys
    rival_share: float = 0.3  # of a round may be rivals, and as much probes, once short steps stop paying
    rival_cylinders: int = 10  # in a round, of which a few are then worth a simulation
    rival_leniency: float = 30.0  # a rival's penalty is down to so many times below the mild one
    redrawn_share: float = 0.3  # of the infeasible rivals also start from another choice, as all feasible ones do
    rival_violation: float = 0.3  # a rival that is predicted to break constraints by more is hardly ever a way in
    clear_gain: float = 0.02  # in fitness: a difference that the user would see in the table
    brood: int = 160  # children on the models in a generation: about four for each cylinder
    generations: int = 3  # they only have to find the valley, and the local search does the rest
    local_steps: int = 7  # in each of its two stages, by when the move limits have closed in
    margin_stds: float = 2.0  # each cylinder keeps up to so many from the constraints, and the acquisition picks
    widest_margin: float = 0.1  # or an unsure model would keep every candidate far from the edge
    optimism: float = 2.0  # standard deviations of the lower confidence bound
    snap: float = 0.01  # a shorter step off a bound is taken for the models' error
    snap_loss: float = 0.03  # in predicted fitness, which going back onto the bound may cost
    tolerance_reserve: float = 1.05  # so that a design aimed at its tolerances' edge still holds by later models

    # Acquisition
    exploiting_stds: float = 0.3  # of the objectives' deviations: exploring has a source of its own
    constraint_stds: float = 1.4  # times the constraints' deviations: measured errors are about that much larger
    pessimism: float = 3.5  # standard deviations for each unit of distrust
    feasibility_power: float = 2.0  # above 1, since a model is least to be believed beyond a constraint
    scout_weight: float = 0.5  # the ends of a front, against 1 for all the rest
    outside_weight: float = 0.01  # of a predicted point that lies outside its region
    nearly_inside: float = 0.005  # of the scale beyond the nearest point: it counts in full
    same_row: float = 0.02  # of the scale: a candidate so near a chosen one fills no other hole
    fill_gain: float = 3e-4  # what a row in a hole is worth, so that the table fills once the front is found
    least_gain: float = 2e-5  # a candidate that is worth less leaves its place to the other sources

    # Portfolio
    memory: float = 0.9  # of a running mean, for each design: the last ten or so count
    full_reward: float = 0.2  # in merit over all cylinders: one lucky design does not rule, nor do many tiny gains
    least_reward: float = 0.03  # keeps every source in play; five times as much for a line search that has met valleys
    trusted_reliability: float = 0.7  # of the predicted gains come true where the models are good
    greed: float = 1.5  # the power of the rewards: the best source gets more than its proportion

    # Variation
    mates: int = 20  # a cylinder's runners-up, which variation draws on
    longest_step: float = 0.4  # of a mutation: most of the box, from its middle
    spare_children: int = 20  # are bred, since some repeat a design or break an exact constraint

    # Line search
    line_longest: int = 32  # designs on a line with several valleys: enough to tell about twenty apart
    line_zoom: float = 100.0  # a line's model then expects valleys of about a fiftieth of the range
    grafts: int = 4  # holders that are given a line's better value

    # Stopping
    probe_share: float = 0.7  # of a round, once no more gain is expected; the rest fills the table
    most_probes: int = 20  # in a round: more would be alike
    probe_brood: int = 640  # children in a generation: a tail of the models takes many to find
    probe_parents: int = 40  # of least surprise breed the next
    probe_shortlist: int = 20  # for each probe, of which those far apart are taken
    probe_apart: float = 0.01  # from every design, or a probe would only polish
    spread_designs: int = 60  # the first, which still show how far the objectives vary over the box
    front_sample: int = 300  # designs stand for a front whose gain is measured, which bounds the state
    greatest_surprise: float = 4.0  # standard deviations: the models' errors have far longer tails than normal ones
    least_window: int = 12  # evaluations without gain; four times as many where the models still promise more
    short_window: float = 0.25  # the same as a share of the run, and twice that
    window_per_variable: int = 8  # the long window has time for a glance along every variable; twice, for a short table


CONSTANTS = Constants()
