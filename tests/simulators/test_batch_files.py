"""Arguments of Windows' batch files."""

import json
import sys

import pytest

from ccea_design.simulators.command import batch_files
from support import CommandProject

TEXTS = ["R&D", "a|b>c", "x^2 (new)", "a,b=c;d", "!PATH!", "", "C:\\two words\\", "plain"]


def project(folder, choices):
    tool = CommandProject(folder / "R&D (1)")
    tool.write("echo.py", "import sys\nopen('got.txt', 'w').write(repr(sys.argv[1:]))\nprint('f1 = 1\\nf2 = 2')")
    tool.write("sim.bat", f'@"{sys.executable}" "%~dp0echo.py" %1 %2\r\n').chmod(0o755)
    variables = f"[variables]\nk.choices = {json.dumps(choices)}\n"
    return tool.command(run='["sim.bat", "{k}", "end"]', variables=variables, budget=len(choices))


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has batch files")
def test_case_58_text_stays_text(tmp_path):
    tool = project(tmp_path, TEXTS)
    history = tool.result().history
    got = {row["k"]: (tool.run / "work" / str(row.evaluation) / "got.txt").read_text() for row in history}
    assert got == {text: repr([text, "end"]) for text in TEXTS}


@pytest.mark.parametrize("text", ['2" & more', "%PATH%"])
def test_case_58_what_no_quoting_can_keep_is_refused_beforehand(tmp_path, monkeypatch, text):
    monkeypatch.setattr(batch_files, "is_batch", lambda program: program.endswith(".bat"))
    (mistake,) = project(tmp_path, ["R&D", text]).mistakes()
    assert f"command.run: {json.dumps(text)} cannot be given to a batch file" in mistake


def test_case_58_the_line_for_cmd(monkeypatch):
    monkeypatch.setenv("COMSPEC", "cmd")
    line = batch_files.command_line(["a.bat", "-1.5e-3", "R&D", "5%", "", "a b\\"])
    assert line == r'"cmd" /d /v:off /s /c "a.bat -1.5e-3 "R&D" "5%" "" "a b\\""'
    with pytest.raises(ValueError, match="line ends"):
        batch_files.command_line(["a.bat", "one\ntwo"])
