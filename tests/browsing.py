"""What the tests of report.html share."""

import json
import re

import ccea_design

NASTY = '</script><b>$a$ %{x} {{plotly}} <!-- "q"'


def solved(folder, objectives, budget=60, variables=None, **more):
    """A run of formulas alone, whose front is a part of a sphere."""
    names = [f"x{i}" for i in range(variables or objectives)]
    norm = f"sqrt({' + '.join(f'{name}**2' for name in names[:objectives])})"
    design = {
        "variables": {name: [0.1, 1] for name in names},
        "formulas": {f"f{i}": f"x{i} / {norm}" if objectives > 1 else "x0**2" for i in range(objectives)},
        "objectives": {f"f{i}": "minimize" for i in range(objectives)},
        "search": {"budget": budget, "method": "classic", "stop": "budget"},
    }
    return ccea_design.solve(design | more, out=folder)


def data_of(run):
    text = (run / "report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', text)[1])


def cards(page):
    return {card.get_attribute("id").removesuffix("-card") for card in page.locator("section:visible").all()}


def pixel(page, x, y, plot="front", upright="yaxis"):
    """Where a point of a plot is on the screen."""
    return page.evaluate(
        """([x, y, id, upright]) => {
            const plot = document.getElementById(id), box = plot.getBoundingClientRect();
            const { xaxis, [upright]: yaxis } = plot._fullLayout;
            return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];
        }""",
        [x, y, plot, upright],
    )


def drag(page, start, end):
    page.mouse.move(*pixel(page, *start))
    page.mouse.down()
    page.mouse.move(*pixel(page, *end), steps=4)
    page.mouse.up()
    page.wait_for_selector("#window:visible")
    return page.text_content("#window-toml")


def wait_for_pick(page, number):
    page.get_by_role("heading", name=f"Evaluation {number}", exact=True).wait_for(timeout=20_000)
