import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test data, which the project does not ship."""
    folder = os.environ.get("SMBD_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SMBD_TEST_DATA does not name the folder of public test data")
    return Path(folder)
