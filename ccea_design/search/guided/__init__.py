"""Guided CCEA: cylinders evolve on models, and only their most promising candidates are simulated.

`method` runs a round; start there. `valleys` is the search around it, which a run uses. `docs/method.md` describes the
whole, and `constants` has the tuning numbers.
"""
