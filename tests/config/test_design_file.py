import codecs
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccea_design
from ccea_design import InputError, limits
from ccea_design.config.document import Document
from ccea_design.config.regions import in_words
from ccea_design.config.spec import build_spec
from support import ccea

CLEAN = """title = "Größe"
[variables]
x = { lower = 0, upper = 1, unit = "µm" }
[formulas]
a = "x"
b = "1 - x"
[objectives]
a = "minimize"
b = "minimize"
"""


def read(tmp_path, text):
    (tmp_path / "design.toml").write_text(text, encoding="utf-8")
    return build_spec(Document.read(tmp_path / "design.toml"), None, simulated=False)


def mistakes(tmp_path, text):
    with pytest.raises(InputError) as caught:
        read(tmp_path, text)
    return [mistake.removeprefix(str(tmp_path / "design.toml")) for mistake in caught.value.mistakes]


def test_every_mistake_is_reported_at_once_with_its_line(tmp_path):
    text = '''[variables]
wall = { lower = 8, upper = 2 }
depth = { lower = 1, uper = 3 }
notes = { choices = [
  "a",   # a ] in a comment
  "a",
] }
[formulas]
mass = """wall *
  dept"""
[objectives]
mass = "minimum"
cost = "minimize"
[[regions]]
priorities = { mass = 2 }
[[regions]]
name = "cheap"
limits = { cots = 3 }
designs = 0
[search]
budgte = 50
workers = 2
'''
    expected = [
        ("line 2, variables.wall", "lower = 8 must be below upper = 2"),
        ("line 3, variables.depth.uper", 'Did you mean "upper"?'),
        ("line 4, variables.notes", '"a" is listed twice'),
        ("line 9, formulas.mass", 'Did you mean "depth"?'),
        ("line 12, objectives.mass.goal", 'Did you mean "minimize"?'),
        ("line 13, objectives.cost", "is no variable or formula"),
        ("line 18, regions.cheap.limits", 'Did you mean "cost"?'),
        ("line 19, regions.cheap.designs", "designs = 0 must be at least 1"),
        ("line 21, search.budgte", 'Did you mean "budget"?'),
        ("line 22, search.workers", "It belongs under [run]."),
    ]
    found = mistakes(tmp_path, text)
    assert len(found) == len(expected), found
    for message, (place, words) in zip(found, expected):
        assert message.startswith(f", {place}: ") and words in message


@pytest.mark.parametrize(
    ("section", "entry", "expected"),
    [
        ("variables", "v = { lower = 0, upper = 1, log = true }", "lower bound above 0"),
        ("variables", "v = { lower = nan, upper = 1 }", "finite number"),
        ("variables", 'v = { lower = "0", upper = 1 }', "without quotes"),
        ("variables", "v = { lower = true, upper = 2 }", "must be a number"),
        ("variables", 'v = { lower = 0.5, upper = 3, type = "integer" }', "whole numbers"),
        ("variables", "v = { lower = 0, upper = 1, step = 2 }", "must not exceed"),
        ("variables", "v = { lower = 0, upper = 1, values = [1] }", "do not go together"),
        ("variables", "v = { min = 0, upper = 1 }", 'Did you mean "lower"?'),
        ("variables", "v = [1, 2, 3]", "values = [...]"),
        ("variables", "status = [0, 1]", "column of the result files"),
        ("formulas", 'x = "2"', "is a variable already"),
        ("formulas", 'p = "q"\nq = "p + 1"', "depends on itself"),
        ("formulas", 'p = "x^2"', "Write ** for a power"),
        ("formulas", 'p = "2x"', "Write * between factors"),
        ("formulas", 'p = "np.sqrt(x)"', "Write just sqrt"),
        ("objectives", 'x = { goal = "maximize", best = 0, worst = 1 }', "must be above worst"),
        ("constraints", "x = {}", "give min, max or equals"),
        ("constraints", "x = { min = 2, max = 1 }", "must be below max"),
        ("constraints", 'x = "x < 1"', "goes under [formulas]"),
        ("[regions]", "priorities = { a = 0 }", "must be above 0"),
        ("[regions]", "ranges = { a = [0.7, 0.9], b = [0.5, 0.6] }", "add up to 1"),
        ("[regions]", "limits = { a = 1 }\ntarget = { a = 1 }", "do not go together"),
        ("[regions]", "limits = { a = 1 }\nradius = 0.1", "has no meaning"),
        ("[regions]", "designs = 4", "nothing says where"),
        ("regions", "limits = { a = 1 }", "double brackets"),
        ("search", "budget = 1.5", "whole number"),
        ("search", "budget = 1,000", "decimal point and no commas"),
        ("search", "method = guided", "Text needs quotes"),
        ("search.classic", "alpha = 0.5", "must be above beta"),
    ],
)
def test_a_mistake_gives_one_clear_message(tmp_path, section, entry, expected):
    heading = f"[{section}]\n"
    text = CLEAN.replace(heading, f"{heading}{entry}\n") if heading in CLEAN else f"{CLEAN}{heading}{entry}\n"
    (message,) = mistakes(tmp_path, text)
    assert expected in message and "line" in message


def test_other_spellings_are_accepted(tmp_path):
    text = CLEAN.replace('b = "minimize"', 'b = "MAXIMISE"') + "[[regions]]\ncentre = { a = 0.2 }\n"
    spec = read(tmp_path, text + '[search]\nmethod = "Classic"\nbudget = 1e3')
    assert spec.signs.tolist() == [1, -1]
    assert spec.regions[0].shape.centre.tolist() == pytest.approx([0.2, 0.8])
    assert (spec.search.method, spec.search.budget) == ("classic", 1000)


@pytest.mark.parametrize(
    ("region", "words"),
    [
        ("priorities = { a = 3 }", "good in a, at the expense of b"),
        ("center = { a = 0.8, b = 0.2 }", "good in b, at the expense of a"),
        ("ranges = { a = [0.4, 0.6] }", "a balance of the objectives (shares of what is given up: a 40% to 60%"),
        ("limits = { a = 9, b = [2, 1] }", "a at most 9 and b between 1 and 2"),
        ("target = { b = 0.5 }", "best meets b = 0.5"),
    ],
)
def test_regions_are_said_back_in_words(tmp_path, region, words):
    spec = read(tmp_path, f"{CLEAN}[[regions]]\n{region}")
    assert words in in_words(spec.regions[0], spec.objectives, spec.units)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r").encode(),
    ],
    ids=["mark", "utf-16", "utf-16-unmarked", "cp1252", "mac"],
)
def test_other_encodings_give_the_same_result(tmp_path, saved):
    (tmp_path / "clean.toml").write_bytes(CLEAN.encode())
    (tmp_path / "saved.toml").write_bytes(saved)
    clean, other = (ccea_design.solve(tmp_path / name, budget=10).to_dict() for name in ("clean.toml", "saved.toml"))
    assert other == clean
    assert (other["title"], other["units"]) == ("Größe", {"x": "µm"})


@pytest.mark.parametrize(
    ("section", "line", "count"),
    [
        ("variables", "v{} = [0, 1]", limits.VARIABLES),
        ("formulas", "f{} = 1", limits.FORMULAS),
        ("objectives", 'o{} = "min"', limits.OBJECTIVES),
    ],
)
def test_too_many_entries_are_refused(tmp_path, section, line, count):
    entries = "\n".join(line.format(index) for index in range(count))
    (message,) = mistakes(tmp_path, CLEAN.replace(f"[{section}]", f"[{section}]\n{entries}"))
    assert f"the limit is {count:,}" in message


def test_files_that_are_no_design_files(tmp_path):
    assert "the limit is" in mistakes(tmp_path, "#" * (limits.FILE_BYTES + 1))[0]
    assert "nested too deeply" in mistakes(tmp_path, "a = " + "[" * 5000 + "]" * 5000)[0]
    assert "there are no variables" in mistakes(tmp_path, "")[0]
    assert 'Did you mean "design.toml"?' in ccea("solve", "desing.toml", cwd=tmp_path, code=2).stderr
    assert not (tmp_path / "desing.run").exists()


KEYS = """x a b lower upper step log type values choices value goal best min max equals name limits target center
ranges vertices priorities radius designs budget classic"""
VALUES = st.recursive(
    st.one_of(
        st.booleans(), st.integers(), st.floats(), st.sampled_from([0, 1, 2, 0.5, "x", "integer", "maximize", ""])
    ),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS.split()), inner, max_size=4),
    max_leaves=8,
)


@given(
    st.sampled_from(["variables", "formulas", "objectives", "constraints", "regions", "search", "run", "title"]),
    VALUES,
    st.booleans(),
)
def test_any_data_is_accepted_or_refused_with_a_message(tmp_path_factory, section, value, nested):
    data = {"variables": {"x": [0, 1]}, "formulas": {"a": "x", "b": "-x"}, "objectives": {"a": "min", "b": "min"}}
    data[section] = ([value] if section == "regions" else {**data.get(section, {}), "x": value}) if nested else value
    try:
        spec = build_spec(Document(data, "design", tmp_path_factory.getbasetemp()), None, simulated=False)
    except InputError as error:
        assert all(mistake.startswith("design, ") for mistake in error.mistakes)
    else:
        assert type(spec).restored(json.loads(json.dumps(spec.snapshot())), spec.folder).tables == spec.tables
