"""Other programs, kills and file systems, none of which may cost a result."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

import ccea_design
from ccea_design.store import connection, database, locking
from support import ROOT, WINDOWS, read_csv

DESIGN = {"variables": {"x": [0, 1]}, "objectives": {"a": "min", "b": "max"}, "search": {"stop": "budget"}}


def line(design):
    return {"a": design["x"], "b": design["x"]}


@pytest.mark.parametrize("name", ["run", "50% R&D #2 µ"])
def test_an_unfinished_read_ends_no_solve_and_costs_no_simulation(tmp_path, monkeypatch, caplog, name):
    tmp_path /= name
    monkeypatch.setattr(connection, "_READER_PATIENCE", 0.05)
    ccea_design.solve(DESIGN, evaluate=line, out=tmp_path, budget=3)
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as notebook:
        cursor = notebook.execute("SELECT * FROM evaluations")
        cursor.fetchone()
        assert ccea_design.solve(DESIGN, evaluate=line, out=tmp_path, budget=5).spent == 5
        assert "Keep both files" in caplog.text and ccea_design.load(tmp_path).spent == 5
        cursor.close()
        assert ccea_design.solve(DESIGN, evaluate=line, out=tmp_path, budget=6).spent == 6
        assert notebook.execute("SELECT count(*) FROM evaluations").fetchall() == [(6,)]
    assert not (tmp_path / connection.LATEST).exists()


def test_a_solve_goes_on_when_the_copy_is_held_too_and_goes_back_as_soon_as_it_can(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(connection, "_READER_PATIENCE", 0.05)
    monkeypatch.setattr(connection, "_RETURN_INTERVAL", 0.0)
    readers, files = [], []

    def hold(name):
        readers.append(sqlite3.connect(tmp_path / name, isolation_level=None))
        readers[-1].executescript("BEGIN; SELECT count(*) FROM designs")

    def meddling(design):
        files.append(sorted(path.name for path in tmp_path.glob("*.sqlite")))
        if len(files) <= 2:
            hold([connection.FILE, connection.LATEST][len(files) - 1])
        elif len(files) == 4:
            assert ccea_design.load(tmp_path).spent == 3
            for reader in readers:
                reader.close()
        return line(design)

    result = ccea_design.solve(DESIGN, evaluate=meddling, out=tmp_path, budget=6)
    assert (result.spent, result.failed, [len(names) for names in files]) == (6, 0, [1, 2, 3, 3, 1, 1])
    assert "results go to run.latest2.sqlite" in caplog.text and ccea_design.load(tmp_path).spent == 6


@pytest.mark.skipif(WINDOWS, reason="needs POSIX permissions")
def test_the_store_follows_the_umask_and_is_synced_in_full(tmp_path):
    before = os.umask(0o002)
    try:
        with closing(connection.Connection(tmp_path, writing=True)) as opened:
            assert opened.sql.execute("PRAGMA fullfsync").fetchone() == (1,)
    finally:
        os.umask(before)
    assert (tmp_path / connection.FILE).stat().st_mode & 0o777 == 0o664


@pytest.mark.skipif(not WINDOWS, reason="only Windows has UNC paths")
def test_the_copy_counts_under_a_unc_path_too(tmp_path):
    ccea_design.solve(DESIGN, evaluate=line, out=tmp_path / "old", budget=3)
    ccea_design.solve(DESIGN, evaluate=line, out=tmp_path / "new", budget=5)
    shutil.copy(tmp_path / "new" / connection.FILE, tmp_path / "old" / connection.LATEST)
    with database.reading(Path(rf"\\?\{tmp_path}\old")) as store:  # has the form of \\server\share, and needs no server
        assert len(store.simulations()) == 5


# Dies at the first statement with the given words, with all before it written to the file and not yet committed.
KILLED = """
import os, sqlite3, sys
from ccea_design.cli import main

def connect(*arguments, real=sqlite3.connect, **options):
    sql = real(*arguments, **options)
    sql.execute("PRAGMA cache_size = 1")
    sql.set_trace_callback(lambda statement: words in statement and os._exit(9))
    return sql

words, sqlite3.connect = sys.argv.pop(1), connect
main()
"""


@pytest.mark.parametrize(
    ("words", "command"),
    [
        ("CREATE VIEW", ["solve"]),
        ("INTO meta VALUES ('design'", ["ask", "--count", "2"]),
        ("INSERT INTO simulations (design, purpose", ["tell", "--evaluation", "1", "--failed", "no"]),
    ],
)
def test_a_kill_in_a_migration_an_ask_or_a_tell_leaves_a_whole_store(tmp_path, words, command):
    project = shutil.copytree(ROOT / "tests" / "fixtures" / "format_1" / "plugin", tmp_path / "project")
    before = ccea_design.load(project / "design.run")
    killed = subprocess.run([sys.executable, "-c", KILLED, words, command[0], "design.toml", *command[1:]], cwd=project)
    after = ccea_design.load(project / "design.run")
    assert (killed.returncode, after.history, after.pending) == (9, before.history, 0)
    assert ccea_design.solve(project / "design.toml", more=2).spent == before.spent + 2


def test_a_file_that_cannot_be_replaced_is_named_and_the_others_are_written(tmp_path, monkeypatch, caplog):
    def replace(draft, path, real=os.replace):
        if path.name == "front.csv":
            raise PermissionError(errno.EACCES, "Access is denied")  # as Windows says of an open file
        real(draft, path)

    monkeypatch.setattr(os, "replace", replace)
    assert len(ccea_design.solve(DESIGN, evaluate=line, out=tmp_path, budget=3).front) == 3
    assert "front.csv could not be replaced" in caplog.text
    assert {"evaluations.csv", "report.html", "result.json"} <= set(os.listdir(tmp_path))


@pytest.mark.skipif(not WINDOWS, reason="other systems replace a file that is open")
def test_case_57_front_csv_is_open_in_another_program(toy):
    toy.design(budget=3).result()
    before = (toy.run / "front.csv").read_bytes()
    with (toy.run / "front.csv").open("rb"):
        done = toy.ccea("solve", "design.toml", "--more", 9)
    assert "front.csv could not be replaced" in done.stderr and "f1" in done.stdout
    assert (len(toy.evaluations()), (toy.run / "front.csv").read_bytes()) == (12, before)
    assert not list(toy.run.glob("*.part"))
    front = toy.result().front
    assert [int(row["evaluation"]) for row in read_csv(toy.run / "front.csv")] == [row.evaluation for row in front]
    assert len(toy.calls()) == 12


def test_writers_that_take_turns_never_fail_or_overlap(tmp_path):
    def count(_):
        for _ in range(100):
            with locking.locked(tmp_path, patience=60):
                file.write_text(str(int(file.read_text()) + 1))

    (file := tmp_path / "count").write_text("0")
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(count, range(3)))
    assert file.read_text() == "300"


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.raises(ccea_design.InputError, match=r"no file locks.*--out"):
        ccea_design.solve(DESIGN, evaluate=line, out=tmp_path, budget=3)


def test_a_reader_who_may_not_write_sees_that_a_run_is_busy(tmp_path, monkeypatch):
    def read_only(path, flags, *rest, real=os.open, **options):
        if flags & (os.O_WRONLY | os.O_RDWR):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, flags, *rest, **options)

    with database.writing(tmp_path), monkeypatch.context() as patched:
        patched.setattr(os, "open", read_only)
        assert locking.is_busy(tmp_path)
    assert not locking.is_busy(tmp_path)


def test_a_read_only_work_folder_stops_no_solve(tool):
    tool.script("mkdir out; touch out/x; chmod 500 out .; [ -e ../../../mended ] && toy").command(
        'keep = "front"', budget=2
    )
    tool.failure()
    tool.write("mended", "")
    assert tool.result(retry_failed=True).failed == 0
