"""Installing a copy of the product into an environment of its own."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


def _pythons():
    """An interpreter for each minor version, from PATH, pyenv and uv."""
    home = Path.home()
    folders = [
        *map(Path, os.get_exec_path()),
        *sorted(Path(os.environ.get("PYENV_ROOT", home / ".pyenv")).glob("versions/*/bin")),
        *sorted(home.glob(".local/share/uv/python/*/bin")),
    ]
    return (
        {
            (3, int(match[1])): program
            for folder in folders
            if folder.name != "shims"  # They are there for versions that they refuse to run.
            for program in folder.glob("python3.*")
            if (match := re.fullmatch(r"python3\.(\d+)", program.name))
        }
        | {sys.version_info[:2]: Path(sys.executable)}
    )


PYTHONS = _pythons()


def copy_working_tree(folder):
    """The files as they are now, committed or not."""
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT)
    for name in names.split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    return folder


def run(*command, cwd, **variables):
    """What a command prints. It must succeed, and sees no package but its environment's."""
    outside = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=outside | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(folder, python, *arguments):
    """The `bin` folder of an environment, new unless it exists, after `pip install ARGUMENTS`."""
    run(python, "-m", "venv", "--without-pip", folder, cwd=folder.parent)
    pip = (sys.executable, "-m", "pip", "--python", folder / "bin/python")
    run(*pip, "install", "--no-compile", *arguments, cwd=folder.parent)
    return folder / "bin"
