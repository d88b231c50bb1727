import os
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "ipopt: needs cyipopt")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ipopt") and find_spec("cyipopt") is None:
        if os.environ.get("JELS_REQUIRE_IPOPT"):
            pytest.fail("cyipopt is not installed, and JELS_REQUIRE_IPOPT is set")
        pytest.skip("cyipopt is not installed")


@pytest.fixture(params=[pytest.param("ipopt", marks=pytest.mark.ipopt), "slsqp"])
def engine(request):
    return request.param


@pytest.fixture(
    params=["advance-cash-credit", "partial-credit", "two-part-credit", "two-warehouse"]
)
def model(request):
    return request.param
