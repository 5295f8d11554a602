import pytest

from dekc_ros.nodes.graph import prepare
from dekc_ros.nodes.isolation import isolated
from dekc_ros.settings import Settings


@pytest.fixture(scope="session")
def built():
    prepare(Settings())


@pytest.fixture
def domain(built):
    with isolated() as number:
        yield number
