"""What the tests need from outside the repository, and what happens when it is missing."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "waitbound"


def unavailable(reason):
    """Skip for want of a real part, such as Kafka or Helm. In CI that is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def shared(path):
    """A public sample or reference case, kept beside the checkout and not in it."""
    found = ROOT.parent / "shared" / path
    if not (ROOT.parent / "shared").is_dir():
        pytest.skip("../shared is not beside the checkout")
    if not found.exists():
        unavailable(f"../shared has no {path}")
    return found
