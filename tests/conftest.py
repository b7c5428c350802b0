import importlib.util
import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def benchmark_data():
    folder = os.environ.get("HYDROSWARM_DATA")
    if not folder or not Path(folder, "van_zyl.inp").exists():
        pytest.skip("HYDROSWARM_DATA does not name a folder with the benchmark networks")
    return Path(folder)


@pytest.fixture(scope="session")
def wntr_networks():
    return Path(importlib.util.find_spec("wntr").origin).parent / "library" / "networks"
