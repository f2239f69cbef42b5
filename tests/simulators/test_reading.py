"""The keys of `[command]` that feed a program and read its results, through whole solves."""

import shutil

import pytest

import ccea_design
from support import ROOT, column

FIXTURES = ROOT / "tests" / "fixtures"


def test_case_39_check_shows_the_line_and_the_count(tool):
    tool.script(
        "toy; echo 'stress 184'; for i in $(seq 102); do echo 'stress 0.85'; done; printf 't u\\n0 5\\n1 6' > t"
    )
    more = """
        keep = "failed"
        [command.outputs]
        stress = { pattern = 'stress (\\S+)' }
        peak = { pattern = 'stress (\\S+)', match = "first" }
        u = { file = "t", column = "u", match = 2 }
        v = { file = "t", column = "v" }
        [constraints]
        stress = { max = 100 }
        """
    done = tool.command(more).ccea("check", "design.toml")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert 'stress the last of 103 matches, stdout.txt line 105: "stress 0.85"' in lines
    assert 'peak the first of 103 matches, stdout.txt line 3: "stress 184"' in lines
    assert 'u number 2 of 2 rows, t line 3: "1 6"' in lines
    assert 'v not found: in t, there is no column "v": the table at line 2 has t, u.' in lines
    assert any(line.startswith('f2 1 match, stdout.txt line 2: "f2 = ') for line in lines)
    assert done.stderr.count("Warning") == 1
    assert 'add match = "all" and use max(stress)' in " ".join(done.stderr.split())


def test_a_missing_column_fails_and_keeps_what_was_found(tool):
    tool.script(f"echo f1 = 3; cp '{FIXTURES}/outputs/xfoil_polar.txt' polar.txt")
    message = tool.command("outputs.f2 = { file = 'polar.txt', column = 'cl', match = 'last' }").failure()
    assert 'f2: in polar.txt, there is no column "cl": the table at line 13 has alpha, CL, CD' in message
    assert ccea_design.load(tool.run).history[0].objectives["f1"] == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_case_46_a_step_that_ends_without_a_newline(tool, encoding):
    for name, text in (("one", "solving..."), ("two", "f1 = 1.7\na = 14.0  f2 = 1.2")):
        tool.write(name, text.encode(encoding))
    row = tool.command(run='[["cat", "{here}/one"], ["cat", "{here}/two"]]').result().history[0]
    assert row.objectives == {"f1": 1.7, "f2": 1.2}


def test_stdin_feeds_the_first_step_alone(tool):
    tool.write("in.tpl", "f1 = {x}\nf2 = {y}\n")
    tool.script("echo second = $(wc -c)")
    row = tool.command("templates.in = 'in.tpl'\nstdin = 'in'", run='[["cat"], ["run.sh"]]').result().history[0]
    assert (list(row.objectives.values()), row.outputs) == (list(row.variables.values()), {"second": 0})


@pytest.mark.parametrize(
    ("more", "mistake"),
    [
        (
            "stdin = 'run.sh'",
            'command.stdin: stdin = "run.sh" must be a file that the work folder gets (it gets none). List',
        ),
        ("copy = 'run.sh'\nstdin = 'rum.sh'", 'Did you mean "run.sh"?'),
        ("stdin = '../a'", "must be a file inside the work folder"),
        ("post = []", "command.post: post = [] must be a list of words"),
        (
            "post = 'rum.sh'",
            'command.post: the program "rum.sh" is not beside the design file or on PATH. Did you mean',
        ),
        ("post = 'run.sh {a}'\n[formulas]\na = '2 * x'", "{a} cannot stand in post"),
        ("order = 'dakota'", 'command.order: order = "dakota" belongs to Dakota drivers. Add protocol'),
        ("order = 'dacota'", 'must be "type" or "dakota". Did you mean "dakota"?'),
        ("outputs.a.column = 0", "command.outputs.a.column: column = 0 must be a header in quotes"),
        ("outputs.a.column = true", "or a number from 1"),
        ("outputs.a.match = -1", 'match = -1 must be "first", "last", "all", or a number from 1'),
        ("outputs.a.match = 'max'", 'match = "max" must be "first"'),
        ("outputs.a.colum = 1", 'Did you mean "column"?'),
        ("outputs.a = { column = 1, pattern = 'a' }", "column = 1 and pattern each say where the value is. Keep one."),
        ("outputs.a = { column = 'a', file = 'r.json' }", "needs a table, and r.json is JSON"),
        ("outputs.a.after = 'x'", 'after = "x" only says where to start. Add column'),
        ("outputs.a = { column = 1, after = 'stress (' }", 'command.outputs.a.after: "stress (" is not a regular'),
        ("outputs.a = { column = 1, after = 'a|' }", "matches every line"),
    ],
)
def test_mistakes_in_the_keys(tool, more, mistake):
    (found,) = tool.command(more).mistakes()
    assert (mistake in found, "line " in found, tool.run.exists()) == (True, True, False)


class TestPost:
    @pytest.fixture
    def solve(self, tool):
        """The simulator leaves `raw`, and a post step makes `cost` of it."""
        tool.script('echo >> "$3"; toy; printf %s "$X" > raw')

        def solve(post, step='["{here}/post.sh", "{y}"]', more="", **options):
            tool.script(post, name="post.sh")
            run = '["run.sh", "{x}", "{y}", "{here}/calls.log"]'
            tool.command(f"post = {step}\n{more}" if step else more, run=run, budget=4)
            result = tool.result(workers=0, **options)
            assert len((tool.folder / "calls.log").read_text()) == 4
            return result.history

        return solve

    def test_a_change_runs_it_alone_and_leaves_nothing_of_the_old(self, solve, tool):
        first = """echo "{\\"f1\\": 1, \\"f2\\": 2, \\"old\\": $(cat raw)}" > results.json; mkdir made; touch made/a"""
        history = solve(first)
        assert column(history, "old").tolist() == column(history, "x").tolist()
        (notes := tool.run / "work" / "1" / "notes.txt").touch()
        with pytest.raises(ccea_design.InputError, match=r"command\.post changed"):
            solve('mkdir made && echo "new = $1"')
        history = solve('mkdir made && echo "new = $1"', reuse=True)
        assert [row.outputs for row in history] == [{"new": row["y"]} for row in history]
        assert column(history, "f1") == pytest.approx(column(history, "x") ** 2 + column(history, "y") ** 2)
        assert [row.outputs for row in solve("", step="", reuse=True)] == [{}] * 4
        assert (notes.exists(), notes.with_name("made").exists()) == (True, False)

    def test_it_can_be_added_later_and_does_not_run_for_another_pattern(self, solve, tool):
        solve("", step="")
        post = f'echo >> "{tool.folder}/posts.log"; echo COST 7'
        for word in ("PRICE", "COST"):
            history = solve(post, more=f"outputs.cost.pattern = '{word} (.*)'", reuse=True)
        assert (column(history, "cost").tolist(), len((tool.folder / "posts.log").read_text())) == ([7] * 4, 4)

    def test_mending_it_after_every_evaluation_failed_costs_no_simulation(self, solve):
        with pytest.raises(ccea_design.SimulatorError, match=r"(?s)post\.sh exited with code 3.*no such column"):
            solve("echo no such column >&2; exit 3")
        assert [(row.status, row.outputs) for row in solve("echo cost = 2")] == [("ok", {"cost": 2})] * 4

    def test_a_folder_that_is_gone_or_incomplete_keeps_its_values(self, solve, tool):
        solve("echo cost = 1")
        shutil.rmtree(tool.run / "work" / "1")
        (tool.run / "work" / "2" / "not_returned.txt").touch()
        assert column(solve("echo cost = 2", reuse=True), "cost").tolist() == [1, 1, 2, 2]

    def test_a_copied_script_gets_a_warning(self, solve, caplog):
        solve("true", step='["sh", "post.sh"]', more="copy = 'post.sh'")
        assert 'Write "{here}/post.sh"' in caplog.text


# The variables of the study in tests/fixtures/dakota, in another order.
DAKOTA_VARIABLES = """
[variables]
mesh = { value = "fine" }
load = { value = 7.5 }
n = { value = 4 }
gauge = { values = [1.5, 2.5] }
alloy = { choices = ["al", "two words"] }
ribs = { lower = 1, upper = 6, type = "integer" }
x = [0, 1]
y = [0, 1]
[objectives]
1st_mode = "maximize"
f2 = "minimize"
"""


def dakota_project(tool, settings, rows):
    tool.script("printf '1.5 1st_mode\\n2 f2\\n[ 1 2 ]\\n[ 3 4 ]\\n' > \"$2\"")
    tool.write("start.dat", rows)
    command = f'[command]\nrun = "run.sh"\nresponses = ["1st_mode", "f2"]\n{settings}'
    tool.write("design.toml", f'{command}{DAKOTA_VARIABLES}[search]\nbudget = 1\nstart = "start.dat"')
    return tool.result(workers=0)


@pytest.mark.parametrize("protocol", ["dakota", "dakota-aprepro"])
def test_case_50_the_parameters_file_is_the_one_that_dakota_wrote(tool, caplog, protocol):
    design = "x,y,ribs,alloy,gauge\n0.5,0.25,3,two words,2.5"
    result = dakota_project(tool, f'protocol = "{protocol}"\norder = "dakota"', design)
    ours, real = (path.read_text() for path in (tool.run / "work/1/params.in", FIXTURES / f"dakota/{protocol}.params"))
    assert ours == real if protocol == "dakota" else ours.split() == real.split()
    assert (result.history[0].objectives, "order" in caplog.text) == ({"1st_mode": 1.5, "f2": 2}, False)


def test_case_50_a_tabular_file_and_the_released_order(tool, caplog):
    tabular = (FIXTURES / "dakota" / "dakota_tabular.dat").read_bytes()
    imported = dakota_project(tool, 'protocol = "dakota"', tabular).history[0]
    assert (imported.source, imported["alloy"], imported["1st_mode"]) == ("imported", "two words", 1.5)
    assert "params.in lists load, x, y, n, ribs, mesh, alloy, gauge. Dakota puts fixed variables last" in caplog.text
    caplog.clear()
    assert dakota_project(tool, 'protocol = "dakota"\norder = "type"', tabular).imported == 1
    assert "state variables" not in caplog.text


def test_a_broken_constraint_and_nothing_else_is_infeasible_and_no_failure(tool):
    more = "outputs.f2 = { file = 'out.csv', column = 'f2' }\n[constraints]\ngap = { min = 0 }"
    row = tool.script("echo gap = -2").command(more).result().history[0]
    assert (row.status, row.feasible, row["gap"]) == ("ok", False, -2)


def test_load_cases_and_vectors_reach_a_dakota_driver_and_a_later_post_step(tool):
    tool.script("""awk '/ load$/ { print $1 } /^ *[0-9] variables/ { print $1 }' "$1" > "$2" """)
    variables = "[variables]\nw = { lower = 0, upper = 1, size = 2 }\nn = { lower = 1, upper = 3, type = 'integer' }\n"
    settings = 'protocol = "dakota"\norder = "dakota"\nresponses = ["f1", "f2"]\n'
    cases = "[cases]\nlift.load = 6\ngust.load = 4.5\n"
    row = tool.command(settings + cases, run='"run.sh"', variables=variables, budget=2).result().history[0]
    lines = (tool.run / "work" / "1" / "gust" / "params.in").read_text().splitlines()
    assert [line.split()[1] for line in lines[1:5]] == ["w[0]", "w[1]", "n", "load"]
    assert (row["f1"], row["lift.f2"], row["gust.f2"]) == (4, 6, 4.5)
    post = "post = ['echo', 'seen = {load}:{w[1]}']\noutputs.seen.pattern = 'seen = (.*)'\n"
    row = (
        tool.command(settings + post + cases, run='"run.sh"', variables=variables, budget=2)
        .result(reuse=True)
        .history[0]
    )
    assert row["gust.seen"] == f"4.5:{row['w[1]']}"
