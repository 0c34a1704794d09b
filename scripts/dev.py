"""Set up .venv, and run the demo, the tests or Sphinx, on Linux, macOS and Windows alike.

It keeps to old syntax, so that a Python that is too old gets a message instead of a SyntaxError.
"""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
VENV_PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
PINS = "requirements-dev.txt"
SITE = "build/site"
OLDEST_PYTHON = (3, 11)

# They need no extra, no model from another library, and nothing that Windows lacks.
CORE_TESTS = [
    "tests/contract",
    "tests/estimators/test_exact.py",
    "tests/sharing/test_rules.py",
    "tests/papers",
    "tests/race/test_racing.py",
    "tests/race/test_near_best.py",
    "tests/race/test_unusable_folds.py",
    "tests/space/test_space.py",
    "tests/surrogate",
    "tests/budgets/test_unseeded_clones.py",
    "tests/checkpoint/test_places.py",
    "tests/execution/pools/test_slim.py",
    "tests/hypergradient",
    "tests/budgets/test_models.py",
    "tests/execution/test_default_workers.py",
]


class Needs(NamedTuple):
    """What to install beside the package, and the last Python for which all of it has wheels."""

    name: str
    pip_arguments: "list[str]"
    newest_python: "tuple[int, ...]"


DEMO = Needs("demo", [], (3, 15))
CORE = Needs("core tests", ["pytest", "pytest-xdist", "hypothesis", "pandas", "polars"], (3, 15))
EVERYTHING = Needs("whole suite", ["--requirement", PINS], (3, 14))


def dotted(version: "tuple[int, ...]") -> str:
    return ".".join(map(str, version))


def output_of_venv(code: str) -> "str | None":
    """What the code prints in .venv; None if it fails."""
    try:
        return subprocess.check_output([VENV_PYTHON, "-c", code]).decode()
    except (OSError, subprocess.CalledProcessError):
        return None


def check_python(needs: Needs) -> None:
    """Stop before any download if the pins do not suit the Python that .venv has or would get."""
    version: tuple[int, ...] = sys.version_info[:2]
    holder, remedy = "this is", "Choose another"
    if VENV.exists():
        answer = output_of_venv("import sys; print(*sys.version_info[:2])")
        if answer is None:
            sys.exit(f"{VENV} has no working Python. Delete it, and run this again.")
        asked_for, version = version, tuple(map(int, answer.split()))
        if os.environ.get("PYTHON") and asked_for != version:
            sys.exit(f"{VENV} has Python {dotted(version)}. Delete it to use {dotted(asked_for)}.")
        holder, remedy = ".venv has", "Delete .venv, and choose another"
    if not OLDEST_PYTHON <= version <= needs.newest_python:
        newest = dotted(needs.newest_python)
        example = f"py -{newest}" if os.name == "nt" else f"PYTHON=python{newest}"
        sys.exit(
            f"Use Python {dotted(OLDEST_PYTHON)} to {newest} for the {needs.name}; {holder} "
            f"{dotted(version)}. {remedy} by starting the command with `{example}`."
        )


def install(needs: Needs) -> None:
    """Add what is needed to .venv, unless it was done since the pins last changed."""
    if not VENV.exists() and subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        shutil.rmtree(VENV, ignore_errors=True)  # half of one would pass for a whole one
        sys.exit(f"Could not create {VENV}.")
    inputs = b"".join((ROOT / name).read_bytes() for name in (PINS, "pyproject.toml"))
    wanted = hashlib.sha256(inputs + repr(needs.pip_arguments).encode()).hexdigest()
    stamp = VENV / f"installed-{needs.name.replace(' ', '-')}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into .venv for the {needs.name}.", flush=True)
    pip = [VENV_PYTHON, "-m", "pip", "install", "--quiet", "--prefer-binary", "--constraint", PINS]
    if subprocess.call([*pip, "--editable", ".", *needs.pip_arguments], cwd=ROOT):
        sys.exit("The installation failed. docs/contributing.md lists what each system needs.")
    boosters_need_libomp = needs is EVERYTHING and sys.platform == "darwin"
    if boosters_need_libomp and output_of_venv("import lightgbm, xgboost") is None:
        sys.exit("On macOS, LightGBM and XGBoost need OpenMP: run `brew install libomp`.")
    stamp.write_text(wanted)


def set_up(needs: Needs) -> str:
    check_python(needs)
    install(needs)
    return VENV_PYTHON


def hand_over(*command: str) -> None:
    os.chdir(ROOT)
    if os.name == "nt":  # there, exec would return to the shell at once and lose the exit status
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def run_tests(python: str, arguments: "list[str]") -> None:
    # The tests run side by side, so threads inside each would only compete.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    os.environ["MPLBACKEND"] = "Agg"  # or an example would wait for its window to be closed
    # Else each process that a test starts would compile the package again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    side_by_side = ["--numprocesses", "auto", "--maxprocesses", "4", "--dist", "worksteal"]
    hand_over(python, "-m", "pytest", "--quiet", *side_by_side, *arguments)


def build_site(python: str) -> None:
    """From nothing, since Sphinx does not repeat the warnings of a page that it has built."""
    for made in (SITE, "docs/gallery", "docs/generated"):
        shutil.rmtree(ROOT / made, ignore_errors=True)
    (ROOT / "examples/digits-search.sqlite").unlink(missing_ok=True)  # or that example resumes
    hand_over(python, "-m", "sphinx", "--quiet", "--fail-on-warning", "docs", SITE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(dest="command")
    commands.add_parser("setup", help="install all that the tests and the benchmarks need")
    commands.add_parser("demo", help="run one search with three classes")
    commands.add_parser("docs", help="build the manual into build/site")
    test = commands.add_parser(
        "test", help="run the tests", epilog="Other arguments go to pytest.", allow_abbrev=False
    )
    test.add_argument("--core", action="store_true", help="only the core tests")
    test.add_argument("--no-setup", action="store_true", help="use this Python as it is, not .venv")
    options, others = parser.parse_known_args()

    if options.command == "test":
        needs, paths = (CORE, CORE_TESTS) if options.core else (EVERYTHING, [])
        run_tests(sys.executable if options.no_setup else set_up(needs), paths + others)
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    elif options.command == "demo":
        hand_over(set_up(DEMO), "-m", "benchmarks.demo")
    elif options.command == "docs":
        build_site(set_up(EVERYTHING))
    elif options.command == "setup":
        set_up(EVERYTHING)
    else:
        parser.error("choose a command")


if __name__ == "__main__":
    main()
