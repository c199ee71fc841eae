"""What a test needs beyond the Python packages."""

import os
import shutil

import pytest


def require(is_present, what):
    """Skip without something that `.ci/run` installs. There, a skip would hide a failed install."""
    if not is_present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Needs {what}")


def require_tools(*tools):
    for tool in tools:
        require(shutil.which(tool), tool)
