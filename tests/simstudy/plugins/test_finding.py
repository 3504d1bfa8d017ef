import os
import subprocess
import sys

from tests.studies import start

PROJECT = """
[project]
name = "third-party"
version = "1.0"
[project.entry-points."simstudy.estimators"]
top-catch = "third_party:top_catch"
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
"""


def test_an_installed_packages_estimator_is_found_by_name(tmp_path):
    (tmp_path / "pyproject.toml").write_text(PROJECT)
    (tmp_path / "third_party.py").write_text(
        "def top_catch(stock):\n    return {'msy': stock.catch.max()}\n"
    )
    install = "-m pip install --quiet --no-index --no-build-isolation --target site-packages ."
    subprocess.run([sys.executable, *install.split()], cwd=tmp_path, check=True)
    paths = os.pathsep.join([str(tmp_path / "site-packages"), os.environ.get("PYTHONPATH", "")])
    run = start(
        "fit", "hake", "--estimator", "top-catch", "--json", env=os.environ | {"PYTHONPATH": paths}
    )
    assert '"msy": 606.084' in run.communicate()[0]
