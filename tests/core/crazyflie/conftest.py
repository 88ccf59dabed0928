import shutil

import pytest

from support import onboard


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    if shutil.which("cc") is None:
        pytest.skip("there is no C compiler")
    if not onboard.has_body():
        pytest.skip("the drone-models package is not installed")
    return onboard.build_library(tmp_path_factory.mktemp("onboard"))
