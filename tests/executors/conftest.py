import pytest

from dask_support import Dask


@pytest.fixture
def dask(tmp_path, survivors):
    cluster = Dask(tmp_path / "cluster")
    yield cluster
    cluster.close()
