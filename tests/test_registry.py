import itertools
import json
import re
import textwrap

import pytest

from ccea_design import InputError, solve
from ccea_design.registry import Registry
from support import ccea

GOOD = """
from ccea_design import Objective, Problem, Variable, hookimpl

def make(width=1.0):
    '''A straight front.'''
    return Problem(lambda d: {"a": d["x"], "b": -d["x"]}, variables=[Variable("x", 0, width)],
                   objectives=[Objective("a"), Objective("b")])

@hookimpl
def ccea_problems():
    return {"ramp": make}
"""


def install(folder, name, code, version="1.0"):
    """A package with an entry point, as pip would leave it."""
    info = folder / "site-packages" / f"{name}-0.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    (info / "entry_points.txt").write_text(f"[ccea_design]\n{name} = {name}\n")
    (info.parent / f"{name}.py").write_text(code)
    return {"PYTHONPATH": str(info.parent)}


def test_a_broken_installed_plugin_is_named_and_harms_no_other(tmp_path):
    install(tmp_path, "a_broken", "import missing_solver")
    env = install(tmp_path, "ramps", GOOD)
    listing = ccea("problems", cwd=tmp_path, env=env)
    assert all(word in listing.stdout for word in ("ramp", "A straight front.", "width = 1.0", "zdt1", "welded_beam"))
    assert "a_broken" in listing.stderr and "missing_solver" in listing.stderr

    (tmp_path / "design.toml").write_text('[problem]\nname = "ramp"\noptions = { width = 4 }\n[search]\nbudget = 12')
    result = json.loads(ccea("solve", "design.toml", "--json", cwd=tmp_path, env=env).stdout)
    assert result["scale"]["a"] == pytest.approx({"best": 0, "worst": 4}, abs=0.5)

    install(tmp_path, "ramps", GOOD, version="2.0")
    assert "problem.release changed" in ccea("solve", "design.toml", cwd=tmp_path, env=env, code=2).stderr


@pytest.mark.parametrize(
    ("old", "new", "settings", "expected"),
    [
        ("def ccea_problems", "def ccea_problem", "", ['Did you mean "ccea_problems"?', "ramp.py"]),
        ("@hookimpl\n", "", "", ["needs @hookimpl"]),
        ("def make(", "def make((", "", ["SyntaxError", "ramp.py"]),
        ("    return Problem", "    1 / 0\n    return Problem", "", ["ZeroDivisionError", "line 6, in make"]),
        ('{"ramp": make}', "[make]", "", ["must return"]),
        ('{"ramp": make}', '{"ramp": make, "other": make}', "", ["several problems (ramp, other)"]),
        ("", "", 'name = "rump"', ["problem.name", 'Did you mean "ramp"?']),
        ("", "", "options = { widht = 2 }", ["line 3, problem.options", 'Did you mean "width"?']),
    ],
)
def test_a_mistake_in_a_loose_plugin_is_explained(tmp_path, old, new, settings, expected):
    (tmp_path / "ramp.py").write_text(GOOD.replace(old, new))
    (tmp_path / "design.toml").write_text(f'[problem]\nplugin = "ramp.py"\n{settings}\n[search]\nbudgte = 5')
    message = ccea("check", "design.toml", cwd=tmp_path, code=2).stderr
    assert all(part in message for part in [*expected, 'Did you mean "budget"?']), message
    assert "registry.py" not in message


def test_watching_hooks_see_everything_and_a_failing_one_stops_nothing(toy):
    hooks = """
        @hookimpl
        def ccea_evaluated(evaluation):
            print("seen", evaluation.evaluation, evaluation.objectives["f1"] >= 0)
            raise RuntimeError("dashboard is down")

        @hookimpl
        def ccea_finished(result):
            print("finished", len(result.history), (result.folder / "front.csv").exists())
        print("loading")
    """
    with open(toy.folder / "toy.py", "a") as plugin:
        plugin.write(textwrap.dedent(hooks))
    done = toy.design(budget=10).ccea("solve", "design.toml", "--json")
    assert json.loads(done.stdout)["evaluations"] == 10
    assert done.stderr.count("RuntimeError: dashboard is down") == 1
    log = (toy.run / "simulator.log").read_text().splitlines()
    assert log == ["loading", *(f"seen {number} True" for number in range(1, 11)), "finished 10 True"]


ORDERED = """
from ccea_design import hookimpl

@hookimpl(specname="ccea_finished", tryfirst=True)
def first(result):
    result.append("first")
    raise RuntimeError("dashboard is down")

@hookimpl(specname="ccea_finished", trylast=True)
def last(result):
    result.append("last")

@hookimpl(specname="ccea_finished", {style}=True)
def around(result):
    result.append("before")
    yield
    result.append("after")

@hookimpl(optionalhook=True)
def ccea_of_a_later_release(anything):
    pass
"""


def called(folder, *plugins):
    registry, calls = Registry(), []
    for index, code in enumerate(plugins):
        (path := folder / f"watcher{index}.py").write_text(code)
        registry.add_file(path)
    registry.notify("ccea_finished", result=calls)
    return calls


@pytest.mark.parametrize("style", ["wrapper", "hookwrapper"])
def test_case_51_hooks_are_called_as_pluggy_defines(tmp_path, caplog, style):
    plain = "from ccea_design import hookimpl\n@hookimpl\ndef ccea_finished(result): result.append('plain')"
    for plugins in itertools.permutations([plain, ORDERED.format(style=style)]):
        assert called(tmp_path, *plugins) == ["before", "first", "plain", "last", "after"]
    assert "dashboard is down" in caplog.text


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("1 / 0; yield", "ZeroDivisionError"),
        ("yield; raise SystemExit(3)", "SystemExit"),
        ("yield; yield", "only once"),
        ("return; yield", "did not yield"),
    ],
)
def test_a_broken_wrapper_stops_no_other_hook(tmp_path, caplog, body, reason):
    broken = f"from ccea_design import hookimpl\n@hookimpl(wrapper=True)\ndef ccea_finished(): {body}"
    assert called(tmp_path, ORDERED.format(style="wrapper"), broken) == ["before", "first", "last", "after"]
    assert "ccea_finished in the plugin watcher1.py failed" in caplog.text and reason in caplog.text


def test_the_first_offer_of_a_problem_counts(tmp_path):
    better = "@hookimpl(specname='ccea_problems', tryfirst=True)\ndef better(): return {'ramp': print}"
    (path := tmp_path / "ramp.py").write_text(GOOD + better)
    assert Registry().add_file(path).problems == {"ramp": print}


@pytest.mark.parametrize(
    ("name", "data", "advice"),
    [
        ("model.fmu", b"PK\x03\x04\x00", 'name = "fmu" and options = { file = "model.fmu" }'),
        ("solver.exe", b"MZ\x00", "To run a program, use [command]."),
        ("ramp.py", GOOD.encode("utf-16"), "Save it as UTF-8."),
    ],
)
def test_case_65_a_plugin_that_is_no_python_file(tmp_path, name, data, advice):
    (tmp_path / name).write_bytes(data)
    (tmp_path / "design.toml").write_text(f'[problem]\nplugin = "{name}"')
    with pytest.raises(InputError, match=f"problem.plugin: {name} is .*{re.escape(advice)}"):
        solve(tmp_path / "design.toml")
