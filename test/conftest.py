import gc
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from dekc_ros.launching.isolation import isolated
from dekc_ros.settings import Settings

HERE = Path(__file__).parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
gc.set_threshold(20_000)  # a simulated flight keeps every record, and each collection walks them
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts background jobs with Ctrl-C ignored


def pytest_configure(config):
    config.addinivalue_line("markers", "graph: starts ROS nodes; `make test` runs these beside the others")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "built" in item.fixturenames or {"launching", "nodes", "ros"} & set(item.path.relative_to(HERE).parts):
            item.add_marker("graph")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the sample data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def built():
    from dekc_ros.launching.graph import prepare

    prepare(Settings())


@pytest.fixture
def domain(built):
    with isolated() as number:
        yield number
