import html
import json
import re
import subprocess

import pytest

from simstudy import write_report
from tests.studies import hake, needs, small_study

LABEL = '<img src="x" onerror="document.title=1">$a'
PROBE = """<script>addEventListener("load", () => setTimeout(() => {
  document.body.textContent = JSON.stringify(frames[0].eval(`({
    overflow: document.documentElement.scrollWidth - innerWidth,
    requests: performance.getEntriesByType("resource").length,
    broken: [...document.images].filter(image => !image.naturalWidth).length,
    images: document.images.length,
    first: document.querySelector("h2").textContent,
    text: document.body.textContent})`));
}))</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    def fussy(stock):
        assert stock.index[0] < 1.3, "</td><b>bold"
        return {"msy": 260, "msy_se": 10}

    study = small_study(
        scenarios={LABEL: hake(), "plain": hake()},
        estimators=["process-error", fussy],
        measures={"constant": lambda cell: cell.usable * 0 + 1.25},
    )
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(study.run(isolate=False), path)
    return path


def test_the_page_holds_users_text_as_text_and_links_to_nothing(page):
    source = page.read_text(encoding="utf-8")
    assert "<b>" not in source
    assert LABEL not in source
    assert LABEL in html.unescape(source)
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', source)
    )
    assert re.search(r"Of the fits of fussy, [\d.]+% failed", source)
    assert "<td>1.25 \N{PLUS-MINUS SIGN} 0</td>" in source


@needs("chromium")
@pytest.mark.parametrize("width", [375, 1280])
def test_a_browser_shows_it_whole_without_any_request(page, width, tmp_path):
    # The policy is taken out, so that a request would be made and counted if the page asked.
    bare = re.sub(r"<meta http-equiv[^>]*>", "", page.read_text(encoding="utf-8"))
    frame = f'<meta charset="utf-8"><iframe width={width} srcdoc="{html.escape(bare)}"></iframe>'
    (tmp_path / "frame.html").write_text(frame + PROBE, encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--virtual-time-budget=3000"]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = ["chromium", *flags, *offline, f"--user-data-dir={tmp_path}", "--dump-dom"]
    dom = subprocess.run(
        [*command, (tmp_path / "frame.html").as_uri()], capture_output=True, timeout=120
    )
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom.stdout.decode(), re.S)[1]))
    assert seen["overflow"] <= 0
    assert (seen["requests"], seen["broken"], seen["images"], seen["first"]) == (
        0,
        0,
        4,
        "Findings",
    )
    assert LABEL in seen["text"]
