import pytest

from simstudy.plugins.finding import from_file
from simstudy.plugins.fingerprint import fingerprint

CODE = """
import numpy as np
FACTOR = 2
WEIGHTS = np.ones(3)

class Model:
    def level(self, x):
        return x + 1

def helper(x):
    return FACTOR * Model().level(x)

def unused():
    return 1

def estimate(stock, power=1):
    return {"msy": sum(helper(c) for c in WEIGHTS * stock.catch) ** power}
"""


def digest(folder, code):
    (folder / "mine.py").write_text(code)
    return fingerprint(from_file("mine.py:estimate", folder))


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("FACTOR = 2", "FACTOR = 3", True),
        ("np.ones(3)", "np.ones(4)", True),
        ("x + 1", "x - 1", True),
        ("FACTOR * Model", "FACTOR / Model", True),
        ("power=1", "power=2", True),
        ('"msy"', '"e_msy"', True),
        ("return 1", "return 2", False),
        ("def estimate", "# A comment.\n\n\ndef estimate", False),
    ],
)
def test_only_what_can_change_a_result_changes_the_digest(tmp_path, old, new, matters):
    assert (digest(tmp_path, CODE) != digest(tmp_path, CODE.replace(old, new))) == matters
