import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
MODULES = re.findall(
    r"^(?:## |\| \[?)`((?:simstudy|estimators|operating_models)[\w.]*)`", API, re.M
)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\(((?!http)[^)\s]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), target


def test_the_reference_lists_every_public_name():
    assert {"simstudy", "estimators", "operating_models", "simstudy.plots"} <= set(MODULES)
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
            assert re.search(rf"`{name}[`(]", API), name
