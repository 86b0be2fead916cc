"""Each way to install is followed as its page gives it, and leaves this machine as it was."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import manual
import pytest

LIMIT_S, SUITE_LIMIT_S = 1800, 3600
# What is installed must lie under $1, rather than be this checkout, and must work from any folder.
CHECKS = """
works_from() (
    cd "$(mktemp -d)"
    [[ $(command -v scefm) == "$1"/bin/scefm ]]
    scefm doctor | tee doctor.txt
    grep "Companion's Python: .* imports $1/" doctor.txt
    scefm demo | grep '2 of 2 targets found, 0 false'
    grcc -o . "$CLONE/examples/headless_simulation.grc"
    /usr/bin/python3 scefm_headless_simulation.py | grep targets
)
is_gone() (
    cd "$(mktemp -d)"
    hash -r
    if command -v scefm || "$1" -c 'import gnuradio.scefm'; then exit 1; fi
)
"""
# What follows each block of a section. pip would pass over a wheel whose version is there already.
AFTER = {
    "pip": [
        "works_from ~/radar; pip uninstall -y gr-scefm; is_gone python",
        "works_from ~/radar",
    ],
    "CMake": [
        "works_from /usr/local",
        'is_gone /usr/bin/python3; [[ -z $(find ~/usr-local -ipath "$HOME/usr-local/*scefm*") ]]',
    ],
    "PyBOMBS": ["works_from ~/prefix"],
}
# radioconda is a conda environment of conda-forge's packages, and this makes its like. A mirror may
# lack Companion's build for the newest NumPy, and the suite then skips the tests that need it.
NEWEST_CONDA = """
eval "$(micromamba shell hook -s bash)"
conda() { micromamba "$@"; }
create() {
    conda create -qy -p ~/radioconda -c conda-forge --override-channels "$@" \\
        'gnuradio-core>=3.10.12' 'numpy>=2.5' scipy matplotlib-base pyqt=5 pyqtgraph pip
}
create gnuradio 2>/dev/null || create gnuradio-uhd gnuradio-zeromq
conda activate ~/radioconda
"""
SUITE = """
[[ $(python -c 'from gnuradio import scefm; print(scefm.__file__)') == ~/radioconda/* ]]
pip install -q -r tests/requirements.txt
cmake -S tests/software_usrp -B build/software_usrp
cmake --build build/software_usrp --parallel 2
conda list | grep -E '^ *(gnuradio-core|numpy|python|scipy|uhd) '
python -m pytest -rfEs
"""
# Whatever is written to /usr/local lands in the scratch home, and only this shell sees it.
OVERLAY = """
mkdir -p ~/usr-local/{bin,lib,share} ~/overlay-work
layers=lowerdir=/usr/local,upperdir=$HOME/usr-local,workdir=$HOME/overlay-work
mount -t overlay -o "$layers" overlay /usr/local
"""


def stand_in(name, text):
    path = Path("stand-ins", name)
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def newcomer(tmp_path):
    """The environment of a shell with an empty home, which knows nothing of this checkout."""
    home = tmp_path / "home"
    for folder in (".config", "tmp"):
        (home / folder).mkdir(parents=True)
    config = Path(os.environ.get("XDG_CONFIG_HOME", Path.home() / ".config"))
    for name, own in ((".config/pip", config / "pip"), (".pip", Path.home() / ".pip")):
        if own.exists():
            (home / name).symlink_to(own)
    stand_in("sudo", 'exec "$@"')
    stand_in("apt-get", f'exec {shutil.which("apt-get") or "false"} --simulate "$@"')
    path = [p for p in os.environ["PATH"].split(":") if not Path(p).is_relative_to(sys.prefix)]
    ours = ("PYTHONPATH", "PYTHONDONTWRITE", "GRC_", "VIRTUAL_ENV", "XDG_", "PYBOMBS")
    ours += ("CONDA_", "MAMBA_", "PYTEST_XDIST_")
    return {key: value for key, value in os.environ.items() if not key.startswith(ours)} | {
        "HOME": str(home),
        "TMPDIR": str(home / "tmp"),
        "CLONE": str(home / "gr-scefm"),
        "PATH": ":".join([str(tmp_path / "stand-ins"), *path]),
    }


def clone_into(folder, environment):
    """With the changes that are not committed yet, on the branch that the recipe names."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=manual.ROOT, text=True).split("\0"):
        if (manual.ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(manual.ROOT / name, folder / name)
    for step in ("init -qb main", "add -f .", "-c user.name=test -c user.email= commit -qm test"):
        subprocess.run(["git", *step.split()], cwd=folder, env=environment, check=True)


def in_a_namespace(script, environment):
    unshare = ["unshare", "-m" if os.geteuid() == 0 else "-rm"]
    return in_a_shell(OVERLAY + script, environment, LIMIT_S, *unshare)


def in_a_shell(script, environment, limit_s, *wrapper):
    return subprocess.run(
        ["timeout", "-s", "KILL", str(limit_s), *wrapper, "bash", "-exo", "pipefail", "-c", script],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_every_block_on_installing_has_its_check():
    counts = {heading: len(blocks) for heading, blocks in manual.install_blocks().items()}
    assert counts == {heading: len(checks) for heading, checks in AFTER.items()} | {"radioconda": 1}


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("apt-get"), reason="this system has no apt")
@pytest.mark.parametrize(
    "command", list(filter(manual.is_apt, manual.every_command())), ids=lambda c: c.split()[-1]
)
def test_apt_has_the_packages(command, newcomer):
    subprocess.run(shlex.split(command), env=newcomer, check=True, timeout=100)


@pytest.mark.long
@pytest.mark.timeout(LIMIT_S + 60)
@pytest.mark.parametrize("heading", AFTER)
def test_an_install_can_be_followed(heading, newcomer):
    trial = in_a_namespace("test -w /usr/local/bin", newcomer)
    if trial.returncode:
        pytest.skip(f"no private /usr/local is to be had: {trial.stdout.splitlines()[-1]}")
    clone_into(Path(newcomer["CLONE"]), newcomer)
    steps = map(str.__add__, manual.install_blocks()[heading], AFTER[heading])
    done = in_a_namespace("\n".join([CHECKS, 'cd "$CLONE"', *steps]), newcomer)
    print(done.stdout)
    assert done.returncode == 0


@pytest.mark.long
@pytest.mark.timeout(SUITE_LIMIT_S + 60)
@pytest.mark.skipif(not shutil.which("micromamba"), reason="micromamba is not installed")
def test_the_suite_passes_installed_on_conda_forges_newest(newcomer):
    clone_into(Path(newcomer["CLONE"]), newcomer)
    (steps,) = manual.install_blocks()["radioconda"]
    script = "\n".join([NEWEST_CONDA, 'cd "$CLONE"', steps, SUITE])
    done = in_a_shell(script, newcomer, SUITE_LIMIT_S)
    print(done.stdout)
    assert done.returncode == 0
    assert "2 of 2 targets found, 0 false" in done.stdout
