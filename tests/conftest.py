import os

from hypothesis import HealthCheck, settings

# Many tests start the command, and without stored bytecode each start takes half a second more.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
