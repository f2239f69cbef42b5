"""Each kind of project that `init` writes runs as it stands."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from support import WINDOWS, ccea


@pytest.mark.parametrize("kind", ["formulas", "plugin", "command", "package"])
def test_each_kind_solves_without_a_warning(tmp_path, kind):
    quoted = r'"my first\design.toml"' if WINDOWS else "'my first/design.toml'"
    assert f"solve {quoted}" in ccea("init", "my first", "--kind", kind, cwd=tmp_path).stderr
    done = ccea("solve", "my first/design.toml", "--json", "--budget", 30, cwd=tmp_path)
    result = json.loads(done.stdout)
    assert result["front"] and result["failed"] == 0
    assert "Warning" not in done.stderr
    assert (tmp_path / "my first/design.run/work/1/input.json").exists() == (kind == "plugin")


def test_nothing_is_replaced_and_nothing_is_half_written(tmp_path):
    (tmp_path / "simulator.py").write_text("mine")
    assert "would replace simulator.py" in ccea("init", "--kind", "Plugin", cwd=tmp_path, code=2).stderr
    assert "cannot be written" in ccea("init", "simulator.py", cwd=tmp_path, code=2).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("simulator.py", "mine")]


def test_the_package_builds_and_passes_its_own_tests_once_installed(tmp_path):
    folder, site = tmp_path / "2 Wärme-Tools", tmp_path / "site"
    ccea("init", folder, "--kind", "package", cwd=tmp_path)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=folder, check=True)
    with zipfile.ZipFile(folder / "dist/warme_tools_plugin-0.1.0-py3-none-any.whl") as wheel:
        wheel.extractall(site)
    installed = {"PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"],
        cwd=folder / "tests",
        env=os.environ | installed,
        capture_output=True,
        text=True,
    )
    assert "2 passed" in done.stdout, done.stdout
    assert "Evaluation 1" in ccea("check", "design.toml", cwd=folder, env=installed).stdout


def test_the_manual_kind_asks(tmp_path):
    ccea("init", "--kind", "manual", cwd=tmp_path)
    assert len(json.loads(ccea("ask", "design.toml", "--json", cwd=tmp_path).stdout)) == 4
