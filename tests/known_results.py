"""Runs whose results are given, for tests of what is said about them."""

import ccea_design
from ccea_design import api


def told(folder, rows, goals, designs=None, **more):
    """The summary of a run with a design for each row, which has its objectives and then its constraints."""
    lines = [["x", *goals, *more.get("constraints", ())], *([index, *row] for index, row in enumerate(rows))]
    (folder / "rows.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    search = {"start": str(folder / "rows.csv"), "designs": designs or len(rows)}
    design = {"manual": {}, "variables": {"x": [0, 1000]}, "objectives": goals, "search": search}
    ccea_design.solve(design | more, out=folder / "run")
    return api.inspect(folder / "run")
