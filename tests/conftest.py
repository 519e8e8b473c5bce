import pytest

from tests.daemon.rig import Rig


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path / "state")
    yield rig
    rig.stop()
