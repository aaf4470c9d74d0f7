import numpy as np
import pytest
from hypothesis import HealthCheck, settings

# A first call may compile a kernel, so no example has a deadline.
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
