"""Commands written in Python, which also run on Windows, where the tests with shell scripts are skipped."""

import json
import textwrap
import threading

import pytest

import ccea_design
from ccea_design.simulators.base import cleared
from support import WINDOWS, WINE, CommandProject, ccea, column

TOY = 'x, y = map(float, sys.argv[1:3])\nprint("f1 =", x * x + y * y)\nprint("f2 =", (x - 1) ** 2 + y * y)\n'
RUN = '["run.py", "{x}", "{y}", "{here}"]'


@pytest.fixture
def project(tmp_path):
    return CommandProject(tmp_path / "Träger 梁 (1)")


def script(project, first=""):
    """`first` runs before the toy problem, with `here` at hand."""
    head = "import os, pathlib, subprocess, sys\nhere = pathlib.Path(sys.argv[3])\n"
    project.write("run.py", f"{head}{textwrap.dedent(first)}\n{TOY}")
    return project


def test_load_cases_get_their_own_folders_and_files(project):
    script(project, "print('stress =', open('in/deck').read(), '\\nsize =', len(open('mesh').read()))")
    project.write("deck.tpl", "{load}")
    project.write("mesh", "12345")
    key = "copy" if WINE else "link"  # Wine says that it made a link, and makes none
    more = f'templates."in/deck" = "deck.tpl"\n{key} = "mesh"\n[cases]\nlift.load = 1\n"böe".load = 2\n'
    row = project.command(more, run=RUN, budget=2).result(workers=2).history[0]
    assert (row["stress"], row["size"]) == ([1, 2], [5, 5])
    assert json.loads((project.run / "work" / "1" / "böe" / "variables.json").read_text())["load"] == 2


def test_read_only_files_stop_neither_a_retry_nor_keep(project):
    first = """
        os.mkdir("out"), open("out/x", "w").close(), os.chmod("out/x", 0o400), os.chmod("out", 0o500)
        assert (here / "mended").exists()
        """
    script(project, first).command('keep = "failed"', run=RUN).failure()
    project.write("mended", "")
    assert project.result(retry_failed=True).failed == 0
    assert not list((project.run / "work").iterdir())


def test_a_changed_post_step_replaces_its_read_only_file(project):
    script(project).command('post = ["post.py"]\noutputs.cost.file = "cost"', run=RUN)
    for cost in (1, 2):
        project.write("post.py", f"import os\nprint({cost}, file=open('cost', 'x'))\nos.chmod('cost', 0o400)")
        assert column(project.result(reuse=True, workers=0).history, "cost").tolist() == [cost]


def test_a_timeout_ends_the_children_and_frees_the_folder(project, survivors):
    first = """
        if not (here / "mended").exists():
            subprocess.run([sys.executable, "-c", "import time; held = open('held', 'w'); time.sleep(600)"])
        """
    assert "timeout of 5 s" in script(project, first).command("[run]\ntimeout = 5", run=RUN).failure()
    assert not survivors()
    project.write("mended", "")
    assert project.command(run=RUN).result(retry_failed=True).failed == 0
    assert not (project.run / "work" / "1" / "held").exists()


@pytest.mark.skipif(not WINDOWS, reason="other systems remove a file that is open")
def test_a_folder_is_cleared_once_another_program_lets_go(tmp_path):
    (folder := tmp_path / "1").mkdir()
    with (folder / "scanned").open("w") as held:
        threading.Timer(0.3, held.close).start()
        assert not cleared(folder).exists()


def test_letters_that_the_code_page_lacks_reach_the_files_and_break_no_output(project):
    variables = '[variables]\nx = [0, 1]\ny = [0, 1]\n"材料" = { choices = ["鋼", "Stahl ä"] }\n'
    script(project).command(run=RUN, variables=variables, budget=4)
    code_page = {"PYTHONUTF8": "0", "PYTHONIOENCODING": "ascii"}
    assert "f1" in ccea("solve", project.file, cwd=project.folder, env=code_page).stdout
    stored = [row["材料"] for row in ccea_design.load(project.run).history]
    assert [row["材料"] for row in project.evaluations()] == stored and "鋼" in stored
