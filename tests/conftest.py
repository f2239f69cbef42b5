import contextlib
import os
import sys
import uuid

import psutil
import pytest
from hypothesis import settings

from support import CommandProject, Project

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def toy(tmp_path):
    """The toy problem as a loose plugin. Give it a design file with `toy.design(...)`."""
    return Project(tmp_path / "toy").plugin()


@pytest.fixture(params=["guided", "classic"])
def method(request):
    return request.param


@pytest.fixture
def tool(tmp_path):
    if sys.platform == "win32":
        pytest.skip("the simulator is a shell script")
    return CommandProject(tmp_path / "tool").script()


@pytest.fixture
def survivors(monkeypatch):
    """A function that lists the living processes started during this test, whoever their parent is by now."""
    tag = uuid.uuid4().hex
    monkeypatch.setenv("CCEA_TEST_TAG", tag)

    def living():
        found = []
        for pid in set(psutil.pids()) - {os.getpid()}:
            with contextlib.suppress(psutil.Error):
                if (process := psutil.Process(pid)).environ().get("CCEA_TEST_TAG") == tag:
                    found.append(process)
        return found

    yield living
    for process in living():
        with contextlib.suppress(psutil.Error):
            process.kill()
