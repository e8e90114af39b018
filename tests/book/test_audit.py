"""The checks that every page must pass do fail on a page that deserves it."""

import shutil
from importlib.resources import files

import pytest

from tests.book.browsing import audit, serve

PAGE = '<!doctype html><link rel="icon" href="data:,"><body><h1 id="top">A page</h1>'
MATHJAX = '<script src="mathjax/tex-chtml.js"></script>'
GOOD = rf"""{MATHJAX}<p>\(\alpha\) costs $5 or $6. <code>\alpha</code>
<span class="output text_plain">0.25</span> <a href="#top"><span class="xref">Top</span></a>
<div style="overflow: auto"><div style="width: 900px">Wide, but scrolls by itself</div></div>"""
BAD = [
    ("failed request", '<script src="absent.js"></script>'),
    # The same computer by another name, so that nothing would leave it even if it got through.
    ("outside request", "<script>fetch(location.href.replace('127.0.0.1', 'localhost'))</script>"),
    ("console error", "<script>console.error('no')</script>"),
    ("script error", "<script>absent()</script>"),
    ("broken link", '<a href="absent.html">A page</a>'),
    ("broken link", '<a href="#absent">An anchor</a>'),
    ("raw LaTeX", r"<p>The rate \(\beta\)"),
    ("raw LaTeX", "<p>The rate $b_i$"),
    ("bad LaTeX", rf"{MATHJAX}<p>\(\sigmma\)"),
    ("bad LaTeX", rf"{MATHJAX}<p>\(x^1^2\)"),
    ("raw markup", "<p>It is {eval}<code>x</code>"),
    ("raw markup", "<details><p>:::{note} Folded</details>"),
    ("bad inline value", '<span class="output text_plain">np.float64(0.5)</span>'),
    ("unresolved reference", '<a href="#top"><span class="xref myst">a chapter</span></a>'),
    ("unresolved reference", '<span class="xref std std-ref">a-label</span>'),
    ("no alt text", '<img src="data:,">'),
    ("no alt text", '<img src="data:," alt="../_images/0f3a.png">'),
    ("sideways scroll", '<div style="width: 400px">Wide</div>'),
    ("low contrast", '<div style="background: #111"><p style="color: #555">Dim</div>'),
]


@pytest.fixture(scope="module")
def faults_of(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    shutil.copytree(files("sphinx-mathjax-offline") / "static" / "mathjax", folder / "mathjax")

    def check(body):
        name = f"{len(list(folder.iterdir()))}.html"
        (folder / name).write_text(PAGE + body, encoding="utf-8")
        return audit(browser, folder, home, name)

    with serve(folder) as home:
        yield check


def test_a_sound_page_has_no_fault(faults_of):
    assert faults_of(GOOD) == []


@pytest.mark.parametrize(("kind", "body"), BAD, ids=[kind for kind, _ in BAD])
def test_a_fault_is_found(faults_of, kind, body):
    assert kind in dict(faults_of(body))
