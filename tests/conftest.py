import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def field():
    """The folder of public field data."""
    folder = os.environ.get("TOMOCTL_FIELD_DATA")
    if not folder:
        pytest.skip("TOMOCTL_FIELD_DATA does not name the folder of field data")
    return Path(folder).resolve()
