import json
import re
import shutil
import subprocess

import pytest

import ccea_design
from ccea_design import limits
from support import ROOT, TOY_VARIABLES, ccea, column, need_program, read_csv

MIXED = """
[variables]
gauge = { values = [1.5, 2, 3] }
alloy = { choices = ["al_7075", "ss_303"] }
ribs = { lower = 2, upper = 6, type = "integer" }
x = [-2, 2]
y = [-2, 2]
"""


def test_case_20_no_licence_stops_early_and_costs_nothing(tool):
    tool.script("echo 'error: no licence' >&2; exit 3").command(budget=12)
    said = tool.ccea("solve", "design.toml", code=1).stderr
    for part in ("10 evaluations in a row", "run.sh exited with code 3", "Command: run.sh ", "error: no licence"):
        assert part in said
    assert str(tool.run.relative_to(tool.folder) / "work" / "10") in said
    assert [row.status for row in tool.script().result().history] == ["ok"] * 12


def test_case_20_with_exit_code_0(tool):
    assert "error: no licence" in tool.script("echo 'error: no licence'").command(budget=50).failure()
    assert len(tool.evaluations()) == 10


@pytest.mark.parametrize("run", ['["my tools/v1.2/run.sh", "{x}", "{y}"]', '"my tools/v1.2/run.sh {x} {y}"'])
def test_case_21_program_is_found_from_another_folder(tool, tmp_path, monkeypatch, run):
    tool.script(name="my tools/v1.2/run.sh").command(run=run)
    monkeypatch.chdir(tmp_path)
    assert ccea_design.solve("tool/design.toml").history[0].status == "ok"


def test_case_21_wrong_path_is_reported_before_the_search(tool, tmp_path):
    tool.script(name="my tools/v1.2/run.sh").command(run='["my tools/v1.2/rum.sh"]')
    said = ccea("solve", tool.file, cwd=tmp_path, code=2).stderr
    assert "line 2, command.run" in said
    assert 'Did you mean "run.sh"?' in said
    assert not tool.run.exists()


def test_case_22_a_fixed_file_name_with_four_workers(tool):
    tool.script("toy > out.txt; sleep 0.02; cat out.txt").command(budget=20)
    history = tool.result(workers=4).history
    assert len(history) == 20
    for row in history:
        folder = tool.run / "work" / str(row.evaluation)
        assert json.loads((folder / "variables.json").read_text()) == row.variables
        assert float((folder / "out.txt").read_text().split()[2]) == row.objectives["f1"]
        assert row.objectives["f1"] == pytest.approx(row.variables["x"] ** 2 + row.variables["y"] ** 2)


def test_case_18_a_script_whose_children_sleep(tool, survivors):
    tool.script(
        """
        if [ "$3" = 2 ]; then
            echo meshing; (setsid sleep 600 &); env -i CCEA_TEST_TAG=$CCEA_TEST_TAG setsid sleep 600
        fi
        toy
        """
    )
    need_program("setsid")
    tool.command("[run]\ntimeout = 1", run='["run.sh", "{x}", "{y}", "{evaluation}"]', budget=4)
    history = tool.result().history
    assert [row.status for row in history] == ["ok", "timeout", "ok", "ok"]
    assert history[1].message.startswith("no result within the timeout of 1 s\nCommand: run.sh")
    assert "meshing" in history[1].message
    assert not survivors()


def test_what_the_work_folder_gets(tool):
    tool.write("case/mesh.txt", "mesh")
    tool.write("big.bin", "big")
    tool.write("in.tpl", "{ribs} {cells} {half} {alloy} {x:.2f}\r\n{y}{gauge} µ".encode("cp1252"))
    tool.script('echo "env = $RIBS"; test -f sub/first && toy')
    more = """
        templates = { "case/in.txt" = "in.tpl" }
        copy = "case"
        link = ["big.bin"]
        env = { RIBS = "{ribs}" }
        [formulas]
        cells = "10 * ribs"
        half = "gauge / 2"
        """
    tool.command(more, run='[["mkdir", "sub"], ["touch", "sub/first"], ["run.sh", "{x}", "{y}"]]', variables=MIXED)
    row, folder = tool.result().history[0], tool.run / "work" / "1"
    v = row.variables
    expected = f"{v['ribs']} {10 * v['ribs']} {v['gauge'] / 2} {v['alloy']} {v['x']:.2f}\r\n{v['y']}{v['gauge']} µ"
    assert (folder / "case" / "in.txt").read_bytes() == expected.encode("cp1252")
    assert (folder / "case" / "mesh.txt").read_text() == "mesh"
    assert (folder / "big.bin").is_symlink()
    assert (row.status, row.outputs["env"], row.message) == ("ok", v["ribs"], "")


@pytest.mark.parametrize("workers", [0, 1])
def test_programs_of_every_kind(tool, workers):
    tool.write("go.in", "#!/bin/sh\necho f1 = {x}; echo {y}; echo 'echo made = 4' > built")
    tool.write("plain.py", "print('f2 = 2')")
    tool.write("bare", "echo bare = 3\n").chmod(0o755)
    run = '[["./go.sh"], ["chmod", "+x", "built"], ["./built"], ["plain.py"], ["{here}/bare"]]'
    row = tool.command('templates = { "go.sh" = "go.in" }', run=run).result(workers=workers).history[0]
    assert (row.objectives, row.outputs) == ({"f1": row.variables["x"], "f2": 2}, {"made": 4, "bare": 3})


def test_where_outputs_come_from(tool):
    tool.script("""echo f1 = 9; echo '{"f1": 1, "f2": 9}' > results.json; echo 'F 1\nF .2D1' > f.log; echo 3 > g.txt""")
    tool.command("[command.outputs]\nf2 = { file = 'f.log', pattern = '^F (\\S+)' }\ng = { file = 'g.txt' }")
    row = tool.result().history[0]
    assert (row.objectives, row.outputs) == ({"f1": 1, "f2": 2.0}, {"g": 3})


@pytest.mark.parametrize(
    ("script", "more", "reason"),
    [
        ("toy; echo 'f2 = ********'", "", 'f2 = "********" is not a finite number\nCommand: run.sh'),
        ("toy; echo 'f2 = NaN'", "", "f2 = nan is not a finite number"),
        ("toy; kill -SEGV $$", "", "run.sh was killed by SIGSEGV\nCommand:"),
        ("toy", "exit_codes = [4]", "run.sh exited with code 0"),
        ("toy; echo Step 3 DIVERGED >&2", "fail_if = '(?i)diverged'", "matches fail_if: Step 3 DIVERGED\n"),
        ("toy", "require = 'complete'", "lacks what require asks for"),
        ("toy", "outputs.f2 = { pattern = 'F(.)' }", "did not return f2\nf2: nothing in stdout.txt matches F(.)"),
        ("toy", "outputs.f2 = { file = 'a.log' }", "the command did not write a.log"),
        ("toy > a.log; echo ERROR 7 >> a.log; false", "outputs.f2.file = 'a.log'", "  ERROR 7"),
        ("toy > a.log", "", "f2: stdout.txt is empty\nThe command also wrote a.log."),
        ("toy | head -1", "", 'f2: stdout.txt has no line "f2 = ..."'),
        ("toy", r"outputs.f2.pattern = 'f2 = \S+'", "f2: the pattern has no group"),
        ("toy; echo 'm (KG) 1'", r"outputs.f2.pattern = 'm (KG) (\S+)'", r"To match (KG) itself, write \(KG\)"),
        ("true", "copy = 'results.json'", "did not return f1, f2"),
        (f"dd of=results.json bs=1 count=0 seek={limits.RESULTS_BYTES + 1}", "", "the limit is 20,000,000"),
        ("toy", "env.R = '{root}'\n[formulas]\nroot = 'sqrt(-9 - x)'", "root = nan is not a finite number"),
    ],
)
def test_reasons_for_failure(tool, script, more, reason):
    tool.write("results.json", '{"f1": 1, "f2": 2}')
    assert reason in tool.script(script).command(more).failure()


def test_a_retry_starts_in_a_clean_folder(tool):
    tool.script('if mkdir "$3"; then touch junk; exit 1; fi; test ! -e junk && toy')
    tool.command("[run]\nretries = 1", run='["run.sh", "{x}", "{y}", "{here}/tried"]')
    assert [row.status for row in tool.result().history] == ["ok"]


def test_every_mistake_at_once(tool):
    tool.write("in.tpl", "{x:d}\n\n{late} {y}")
    more = """
        templates = { "in" = "in.tpl", "../up" = "in.tpl", "stdout.txt" = "in.tpl", "b" = "absent" }
        copy = ["."]
        fail_if = "("
        kep = "all"
        responses = ["f1"]
        [formulas]
        late = "f1 * 2"
        [run]
        workers = -1
        """
    found = tool.command(more, run='"no-such-program-here > out"').mistakes()
    expected = [
        'line 2, command.run: ">" needs a shell',
        "is not beside the design file or on PATH",
        "line 4, command.templates.in: {x:d} in line 1 of in.tpl cannot show",
        "{late} in line 3 of in.tpl needs f1",
        "must be a file inside the work folder",
        'another "stdout.txt"',
        '"absent" is not there',
        "line 5, command.copy",
        "line 6, command.fail_if",
        'Did you mean "keep"?',
        "line 8, command.responses",
        "run.workers",
    ]
    assert [part for part in expected if not any(part in mistake for mistake in found)] == []


@pytest.mark.parametrize(
    ("run", "more", "mistake"),
    [
        ('["run.sh"]', '[problem]\nname = "zdt1"', "Keep one of them"),
        ('["run.sh"]', 'templates = "run.sh"', "must be a table, such as { a = 1 }"),
        ("[]", "", "must be a list of words"),
        ('["run.sh", ["a"]]', "", "must be a list of words"),
        ('""', "", "run is empty"),
        ('[""]', "", "is not there"),
        ('"run.sh \'a"', "", "quote that is not closed"),
        ('["sh run.sh"]', "", "each word is an item of its own"),
        ('["design.toml"]', "", "chmod +x"),
        ('["windows.sh"]', "", "saved for Windows"),
        ('["run.sh"]', 'link = "data"\ntemplates = { "data/a" = "run.sh" }', "through a link"),
        ('["run.sh"]', 'templates = { a = "huge" }', "the limit is 200,000,000"),
        ('["run.sh"]', 'protocol = "dakota"', "needs responses"),
        ('["run.sh"]', 'protocol = "dakota"\nresponses = ["f1", "f_2"]', 'Did you mean "f_2"?'),
    ],
)
def test_mistakes(tool, run, more, mistake):
    tool.write("windows.sh", "#!/bin/sh\r\n").chmod(0o755)
    with tool.write("data/../huge", "").open("wb") as file:
        file.truncate(limits.TEMPLATE_BYTES + 1)
    (found,) = tool.command(more, run=run).mistakes()
    assert mistake in found


def test_run_is_required(tool):
    tool.write("design.toml", tool.command("fail_if = '('").file.read_text().replace("run =", "#"))
    first, second = tool.mistakes()
    assert ("run is required" in first, "regular expression" in second) == (True, True)


def test_warnings(tool):
    tool.write("in.tpl", "{widht} {twice} {2*x} {unrelated}")
    more = 'templates = { "in" = "in.tpl" }\n[formulas]\ntwice = "2 * y"'
    tool.command(more, run='["sh", "run.sh", "in", "{x}"]', variables=TOY_VARIABLES + "width = [1, 2]\n")
    near, unused, beside = tool.ccea("check", "design.toml", "--no-evaluate").stderr.splitlines()
    assert "Did you mean {width}?" in near
    assert "no template or argument uses width." in unused
    assert '"run.sh" is beside the design file' in beside


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("run.sh", "X=", "\nX=", "run.sh changed"),
        ("in.tpl", "deck", "other", "in.tpl changed"),
        ("data/a", "1", "2", "data/a changed"),
        ("helper.py", "1", "2", "helper.py changed"),
        ("design.toml", '"fast"', '"slow"', "command.env changed"),
        ("design.toml", "x * y", "x + y", "formulas.area changed"),
        ("design.toml", '"all"', '"failed"', None),
        ("calls.log", "call", "another", None),
    ],
)
def test_what_counts_as_the_simulator(tool, file, old, new, named):
    files = {"in.tpl": "deck {area}", "data/a": "1", "post.py": "import helper", "helper.py": "1", "calls.log": "call"}
    for name, text in files.items():
        tool.write(name, text)
    more = 'templates.in = "in.tpl"\ncopy = "data"\nenv.MODE = "fast"\nkeep = "all"\n[formulas]\narea = "x * y"'
    tool.command(more, run='["run.sh", "{x}", "{y}", "--post={here}/post.py", "{here}/calls.log"]').result(workers=0)
    tool.write(file, (tool.folder / file).read_text().replace(old, new))
    if named:
        assert f": {named}." in tool.mistakes()[0]
    else:
        moved = shutil.copytree(tool.folder, tool.folder.with_name("moved"))
        assert ccea_design.solve(moved / "design.toml").evaluations == 1


@pytest.mark.parametrize("keep", ["front", "failed"])
def test_keep_bounds_the_folders_during_the_run_too(tool, keep):
    tool.script('echo folders = $(ls .. | wc -l); test "$3" != 3 && toy')
    result = tool.command(f'keep = "{keep}"', run='["run.sh", "{x}", "{y}", "{evaluation}"]', budget=16).result()
    expected = [row.evaluation for row in result.front] if keep == "front" else [3]
    assert sorted(int(folder.name) for folder in (tool.run / "work").iterdir()) == sorted(expected)
    assert max(row.outputs["folders"] for row in result.history) <= (15 if keep == "front" else 2)


@pytest.mark.parametrize("protocol", ["dakota", "dakota-aprepro"])
def test_dakota_parameters_file(tool, protocol):
    tool.script('test "$1 $2" = "$DAKOTA_PARAMETERS_FILE $DAKOTA_RESULTS_FILE" && helper > "$2"; exit 7')
    tool.script("echo 2 f2 1", name="helper")
    tool.command(f'protocol = "{protocol}"\nresponses = ["f2", "f1"]', run='"run.sh"', variables=MIXED)
    row = tool.result().history[0]
    assert row.objectives == {"f1": 1, "f2": 2}
    lines = (tool.run / "work" / "1" / "params.in").read_text().splitlines()
    if protocol == "dakota":
        counts, quote = (
            ["variables", "functions", "derivative_variables", "analysis_components", "eval_id", "metadata"],
            "",
        )
        values, tags = zip(*map(str.split, lines))
        assert {line.rindex(" ") for line in lines} == {43}
    else:
        counts, quote = [f"DAKOTA_{tag}" for tag in ("VARS", "FNS", "DER_VARS", "AN_COMPS", "EVAL_ID", "METADATA")], '"'
        _, tags, _, values, _ = zip(*map(str.split, lines))
        assert all(line.startswith(" " * 20 + "{ ") and line.endswith(" }") for line in lines)
    names = ("x", "y", "ribs", "alloy", "gauge")
    assert tags == (counts[0], *names, counts[1], "ASV_1:f2", "ASV_2:f1", counts[2], "DVV_1:x", "DVV_2:y", *counts[3:])
    assert [float(values[index]) for index in (1, 2, 5)] == [row.variables[name] for name in ("x", "y", "gauge")]
    assert values[3:5] == (str(row.variables["ribs"]), quote + row.variables["alloy"] + quote)
    assert (values[0], *values[6:]) == ("5", "2", "1", "1", "2", "1", "2", "0", "1", "0")


@pytest.mark.parametrize(("script", "reason"), [("echo 1 2 > $2; exit 255", "code 255"), ("true", "did not write")])
def test_dakota_failures(tool, script, reason):
    assert (
        reason in tool.script(script).command('protocol = "dakota"\nresponses = ["f1", "f2"]', run='"run.sh"').failure()
    )


def test_the_dakota_example_gives_one_table_in_both_layouts(tmp_path):
    folder = shutil.copytree(
        ROOT / "examples" / "dakota_driver", tmp_path / "a", ignore=shutil.ignore_patterns("*.run")
    )
    plain = ccea_design.solve(file := folder / "design.toml", budget=12, out=tmp_path / "plain")
    file.write_text(file.read_text().replace('protocol = "dakota"', 'protocol = "dakota-aprepro"'))
    assert plain.front
    assert ccea_design.solve(file, budget=12).front == plain.front


def test_ngspice_gives_a_row_of_the_opamp_again(tmp_path):
    """From front.csv and the example's own files, with none of the package's template or output code."""
    ngspice, example = need_program("ngspice"), ROOT / "examples" / "opamp"
    result = ccea_design.solve(example / "design.toml", budget=30, out=tmp_path / "run")
    assert column(result.to_dict()["front"], "phase_margin").min() >= 60
    rows = read_csv(tmp_path / "run" / "front.csv")
    row = {name: float(cell) for name, cell in rows[len(rows) // 2].items() if name not in ("region", "inside")}
    (tmp_path / "again.cir").write_text((example / "amp.cir.in").read_text().format(**row))
    shutil.copy(example / "devices.lib", tmp_path)
    log = subprocess.run([ngspice, "-b", "-n", "again.cir"], cwd=tmp_path, capture_output=True, text=True, check=True)
    printed = {words[0]: words[2] for words in map(str.split, log.stdout.splitlines()) if words[1:2] == ["="]}
    assert [float(printed[name]) for name in ("gain", "power", "phase_margin")] == [
        row["gain"],
        row["power"],
        row["phase_margin"],
    ]
    assert float(printed["unity_hz"]) / 1e6 == row["bandwidth"]


def test_the_first_example_of_the_docs(tool):
    blocks = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / "simulators.md").read_text(encoding="utf-8"), re.DOTALL)
    for name, text in zip(("beam.in.tpl", "beam.py", "design.toml"), blocks):
        tool.write(name, text)
    row = tool.result(budget=2).front[0]
    assert row.objectives["mass"] == pytest.approx(7.85e-3 * row.variables["width"] * row.variables["depth"], rel=1e-4)
