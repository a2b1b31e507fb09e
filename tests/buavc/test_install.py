"""The package works outside the checkout, however it was installed."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from itertools import chain

import pytest

from tests.manual import follow
from tests.support import REPOSITORY, scenario_text

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]
in_turn = pytest.mark.xdist_group("install")  # these share one environment

FOLDERS = ("agents", "bus", "hardware", "estimation", "mechanics", "world_sim")
USERS_SCRIPT = f"""
import buavc, {", ".join(FOLDERS)}
assert all(module.MINE for module in ({", ".join(FOLDERS)}))
print(buavc.run("fleet.toml").arrived)
"""
BOTH_SOLVERS = scenario_text(
    [
        {"start": [0, 0, 1], "goal": [0.4, 0, 1]},
        {"start": [0, 2, 1], "goal": [0.4, 2, 1], "horizon": 150},
    ],
    defaults={"model": "quadrotor"},
    obstacles=[{"center": [2, 1], "radius": 0.2}],
)
WITH_THE_EXTRAS = """
import cflib.crazyflie, cyclonedds.domain, motioncapture, natnet, qtm_rt, serial
from distributed import LocalCluster
from pymavlink.dialects.v20 import ardupilotmega
from buavc.experiments.runner import run_trials
from buavc.experiments.trial import Trial
from buavc.output.view.server import LocalServer

LocalServer(0).stop()
loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
with LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
    trial = Trial(text="robots = [{ start = [0, 0], goal = [1, 0] }]", seed=0)
    print(run_trials([trial], scheduler=cluster.scheduler_address)[0].result.succeeded)
"""


def call(*command, folder):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def as_wheel(folder):
    """Built from the source distribution, so that both are tried."""
    call(sys.executable, "-m", "build", "--outdir", folder, REPOSITORY, folder=folder)
    return next(folder.glob("*.whl"))


def as_git_url(_):
    if not (shutil.which("git") and (REPOSITORY / ".git").exists()):
        pytest.skip("needs git and a clone")
    return f"git+{REPOSITORY.as_uri()}"


def as_docker_context(folder):
    """Only what the Dockerfile's ignore file lets through."""
    rules = (REPOSITORY / "deploy" / "Dockerfile.dockerignore").read_text().splitlines()
    for name in (rule[1:] for rule in rules if rule.startswith("!")):
        if (source := REPOSITORY / name).is_dir():
            shutil.copytree(source, folder / name, symlinks=True)
        else:
            shutil.copy(source, folder)
    return folder


@pytest.fixture(scope="module")
def shared_environment(tmp_path_factory):
    """Shared, so that the dependencies are installed once."""
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", folder, folder=folder)
    return folder


@pytest.fixture
def environment(shared_environment):
    """A virtual environment without buavc."""
    yield shared_environment
    call(
        shared_environment / "bin" / "pip", "uninstall", "--yes", "buavc", folder=shared_environment
    )


@pytest.fixture(scope="module", params=[as_wheel, as_git_url, as_docker_context])
def package(request, tmp_path_factory):
    return request.param(tmp_path_factory.mktemp("package"))


@pytest.fixture
def installed(package, environment):
    """The environment's folder of commands."""
    pip, constraints = environment / "bin" / "pip", REPOSITORY / "constraints.txt"
    call(pip, "install", "--no-compile", "-c", constraints, package, folder=environment)
    return environment / "bin"


@in_turn
def test_it_runs_beside_a_users_modules_with_the_names_of_our_folders(installed, tmp_path):
    for name in FOLDERS:
        (tmp_path / f"{name}.py").write_text("MINE = True")
    text = call(installed / "buavc", "new", "antipodal", "--robots", "2", folder=tmp_path)
    (tmp_path / "fleet.toml").write_text(text)
    python = installed / "python"
    for out, command in (("script", [installed / "buavc"]), ("module", [python, "-m", "buavc"])):
        output = call(*command, "run", "fleet.toml", "--out", out, folder=tmp_path)
        assert "2 of 2 robots arrived and 0 collided" in output
        written = {path.name for path in (tmp_path / out).iterdir()}
        assert written >= {"result.json", "trajectory.csv", "processes.json", "report.html"}
    assert call(python, "-c", USERS_SCRIPT, folder=tmp_path) == "2\n"


@in_turn
def test_it_has_its_data_and_one_version_and_claims_no_common_name(installed):
    (packages,) = installed.parent.glob("lib/python*/site-packages")
    data = [path for path in (REPOSITORY / "buavc").rglob("*.*") if ".py" not in path.suffix]
    assert {".toml", ".js", ".sh"} <= {path.suffix for path in data}
    assert [path for path in data if not (packages / path.relative_to(REPOSITORY)).is_file()] == []
    version = call(installed / "buavc", "--version", folder=installed).strip()
    assert (packages / f"buavc-{version}.dist-info").is_dir()
    assert [name for name in FOLDERS if (packages / name / "__init__.py").exists()] == []


@in_turn
@pytest.mark.parametrize("make", [as_wheel, as_git_url])
def test_the_tutorial_works_as_printed(make, environment, tmp_path, tmp_path_factory):
    source = str(make(tmp_path_factory.mktemp("package")))
    printed = follow("docs/tutorial.md", tmp_path, environment / "bin", SOURCE=source)
    assert re.findall(r"(\d) of \1 robots arrived and 0 collided", printed) == ["3", "3", "2", "2"]
    assert "own_bias" in (tmp_path / "fleet.toml").read_text()
    assert "cy: stopped" in printed and "warning" not in printed.partition("+ buavc")[2]


@in_turn
def test_the_readme_works_as_printed_and_gives_its_figures(environment, tmp_path):
    url = as_git_url(None).removeprefix("git+")
    printed = follow("README.md", tmp_path, environment / "bin", URL=url)
    promised = re.findall(r"# (\d+) s", (REPOSITORY / "README.md").read_text("utf-8"))
    taken = re.findall(r"\| 10/10 .* ([\d.]+) ± [\d.]+ +\|\n", printed)
    assert len(taken) == 2
    assert list(map(float, taken)) == pytest.approx(list(map(float, promised)), rel=0.1)


def lowest(requirements):
    assert all(">=" in each for each in requirements)
    return [each.partition(",")[0].replace(">=", "==") for each in requirements]


def test_it_works_with_the_lowest_version_of_each_dependency(tmp_path):
    def python(*arguments):
        return call(tmp_path / "lowest" / "bin" / "python", *arguments, folder=tmp_path)

    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    call(sys.executable, "-m", "venv", "lowest", folder=tmp_path)
    python("-m", "pip", "install", "--no-compile", REPOSITORY, *lowest(project["dependencies"]))
    (tmp_path / "fleet.toml").write_text(BOTH_SOLVERS)
    for line in (
        "run --help",
        "run fleet.toml --out run",
        "report run --out run.gif",
        "replay run",
        "deploy fleet.toml",
        "sweep fleet.toml --seeds 1 --jobs 1",
    ):
        python("-m", "buavc", *line.split())
    assert (tmp_path / "run" / "run.png").exists()
    assert "solver failed" not in (tmp_path / "run" / "result.json").read_text()

    # Apart, since some extras ask for more than our own lowest numpy and rich.
    extras = [each for name, each in project["optional-dependencies"].items() if name != "dev"]
    python("-m", "pip", "install", "--no-compile", *lowest(list(chain(*extras))))
    assert python("-c", WITH_THE_EXTRAS) == "True\n"
