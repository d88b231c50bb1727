import os
import shutil
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

from jels.catalogue import REGISTRY

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


# What each marker needs, and how to tell that it is installed.
NEEDS = {
    "ipopt": ("cyipopt", find_spec),
    "cbc": ("cbc", shutil.which),
    "glpsol": ("glpsol", shutil.which),
}


def pytest_configure(config):
    for marker, (name, _) in NEEDS.items():
        config.addinivalue_line("markers", f"{marker}: needs {name}")


def pytest_runtest_setup(item):
    for marker, (name, find) in NEEDS.items():
        if item.get_closest_marker(marker) and find(name) is None:
            if os.environ.get("JELS_REQUIRE_IPOPT"):
                pytest.fail(f"{name} is not installed, and JELS_REQUIRE_IPOPT is set")
            pytest.skip(f"{name} is not installed")


@pytest.fixture(params=[pytest.param("ipopt", marks=pytest.mark.ipopt), "slsqp"])
def engine(request):
    return request.param


@pytest.fixture(
    params=["advance-cash-credit", "partial-credit", "two-part-credit", "two-warehouse"]
)
def model(request):
    return request.param


@pytest.fixture
def restored_registry():
    """Forgets the models that a test defines."""
    registered = dict(REGISTRY)
    yield
    REGISTRY.clear()
    REGISTRY.update(registered)
