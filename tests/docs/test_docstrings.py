"""Run every `>>>` example in the source, each in an empty folder."""

import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("simstudy", "estimators", "operating_models", "experiments")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of_a_module_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    # An example starts with no names, so that it can be pasted as it stands.
    for examples in doctest.DocTestFinder().find(importlib.import_module(name), globs={}):
        runner.run(examples, out=report.append)
    assert not report, "".join(report)
    assert runner.tries, "doctest cannot reach this module's examples"
