"""Stands in for a laboratory: fills in a sheet from `ccea-design ask` with the results of a made-up reaction."""

import csv
import math
import sys

SPEED = {"ethanol": 1.0, "toluene": 1.6, "water": 0.4}
SIDE_REACTION = {"ethanol": 1.0, "toluene": 2.4, "water": 0.7}


def react(temperature, time, catalyst, solvent):
    """The yield and the impurity, in per cent. The product forms, and then slowly decays."""
    forming = 0.012 * SPEED[solvent] * catalyst**0.7 * math.exp((temperature - 70) / 25)
    decaying = 0.0004 * SIDE_REACTION[solvent] * catalyst * math.exp((temperature - 70) / 16)
    converted = 1 - math.exp(-forming * time)
    lost = converted * (1 - math.exp(-decaying * time))
    return round(100 * (converted - lost), 1), round(100 * lost, 2)


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    for row in rows:
        row[5:] = react(*map(float, row[1:4]), row[4])
    with open(sys.argv[1], "w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([header, *rows])
