"""Shell completion, driven by a real bash."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import COMMAND, WINDOWS, need_program

# The `true` keeps bash alive as the parent, which is how the command learns which shell it is in.
_SCRIPT = """
ccea-design --show-completion > completion.sh; true
source completion.sh
COMP_WORDS=(ccea-design "$@"); COMP_CWORD=$#
$(complete -p ccea-design | sed 's/.*-F \\([^ ]*\\).*/\\1/') ccea-design
echo "${COMPREPLY[@]}"
"""


@pytest.mark.skipif(WINDOWS, reason="its bash may be that of WSL, which is another system")
@pytest.mark.parametrize(
    ("words", "offered"),
    [
        (["s"], {"solve", "show", "schema"}),
        (["solve", "--bu"], {"--budget"}),
        (["init", "--kind", "p"], {"plugin", "package"}),
    ],
)
def test_bash_completes_commands_flags_and_choices(tmp_path, words, offered):
    env = {**os.environ, "PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        [need_program("bash"), "-c", _SCRIPT, "bash", *words], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert set(done.stdout.split()) == offered, done.stderr


def test_the_commands_are_declared_without_a_heavy_import():
    code = "import sys, ccea_design.cli.app; print({'numpy', 'scipy', 'plotly', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
