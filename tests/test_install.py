"""Each way in which the source reaches a user gives a package that starts, far from the checkout."""

import os
import shutil
import subprocess
import sys
import tarfile
from importlib.metadata import distributions
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[1]
# Without site's hooks, an editable install of the checkout cannot make up for what is missing.
START = """
import site, sys
site.addsitedir(sys.argv[1])
sys.path += sys.argv[2:]
import jaxruin.solvers.special
from jaxruin.cli import main
print(jaxruin.solvers.special.__file__)
assert jaxruin.solvers.__file__ == jaxruin.solvers.special.__file__.replace("special.py", "__init__.py")
main(["examples", "synthetic_claims"], standalone_mode=False)
main(["run", "synthetic_claims.toml", "--dry-run"])
"""


def call(*words, cwd=None):
    done = subprocess.run(list(map(str, words)), cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def uv(*words):
    return call(sys.executable, "-m", "uv", *words, "--python", sys.executable)


def install(tmp_path, *what):
    uv("pip", "install", "--no-deps", "--target", tmp_path / "site", *what)
    return tmp_path / "site"


def copy_of_source(folder, links):
    folder.mkdir()
    for name in ("jaxruin", "solvers", "jobs"):
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for link in [path for path in folder.rglob("*") if path.is_symlink() and not links]:
        target = link.readlink()
        link.unlink()
        link.write_text(str(target))
    return folder


def assert_starts(site, tmp_path, solvers_in):
    (tmp_path / "elsewhere").mkdir()
    libraries = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
    said = call(sys.executable, "-I", "-S", "-c", START, site, *libraries, cwd=tmp_path / "elsewhere")
    assert Path(said.splitlines()[0]).is_relative_to(solvers_in)
    assert "12 rows" in said


def assert_whole(site, tmp_path):
    for name in ("solvers", "jobs"):
        installed, written = ({path.name for path in (at / name).glob("*.*")} for at in (site / "jaxruin", ROOT))
        assert installed == written
        assert not (site / name).exists()
    assert_starts(site, tmp_path, site)


@pytest.mark.parametrize("links", [True, False])
def test_a_wheel(links, tmp_path):
    uv("build", "--wheel", "--out-dir", tmp_path, copy_of_source(tmp_path / "source", links))
    site = install(tmp_path, *tmp_path.glob("*.whl"))
    assert_whole(site, tmp_path)
    (installed,) = distributions(path=[str(site)])
    for extra, of_jax in {"cuda": "cuda12", "cuda12": "cuda12", "cuda13": "cuda13"}.items():
        assert any(line.startswith(f"jax[{of_jax}]") and line.endswith(f"'{extra}'") for line in installed.requires)


@pytest.mark.parametrize("links", [True, False])
def test_an_sdist(links, tmp_path):
    uv("build", "--sdist", "--out-dir", tmp_path, copy_of_source(tmp_path / "source", links))
    (sdist,) = tmp_path.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        assert all(member.isfile() for member in archive)
    assert_whole(install(tmp_path, sdist), tmp_path)


def test_a_zip(tmp_path):
    copy_of_source(tmp_path / "jaxruin-main", links=False)
    archive = shutil.make_archive(os.fspath(tmp_path / "main"), "zip", tmp_path, "jaxruin-main")
    assert_whole(install(tmp_path, f"jaxruin @ {Path(archive).as_uri()}"), tmp_path)


def test_a_git_url(tmp_path):
    source = copy_of_source(tmp_path / "source", links=True)
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message=Source"]):
        call("git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *words, cwd=source)
    assert_whole(install(tmp_path, f"git+{source.as_uri()}"), tmp_path)


@pytest.mark.parametrize("links", [True, False])
def test_an_editable_install(links, tmp_path):
    source = copy_of_source(tmp_path / "source", links)
    site = install(tmp_path, "--editable", source)
    assert not (site / "jaxruin").exists()
    assert_starts(site, tmp_path, source)
