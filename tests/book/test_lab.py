"""A chapter runs and reads well in JupyterLab, started as 'make lab' starts it."""

import json
import os
import re
import shutil
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

import degkit as dk
from booktools.contents import ROOT, pages, read_notebook, tagged
from booktools.lab import START, start_page
from tests.book.browsing import tab
from tests.book.names import inline_expressions

CHAPTER = next(page for page in pages() if page.source.stem == "degradation-paths")
PATIENCE = 180_000  # ms


@pytest.fixture
def lab(chromium, tmp_path):
    """A server's address and token. It serves a copy, since JupyterLab saves what it runs."""
    for folder in ("book", "booktools"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "_toc.yml", tmp_path)
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(tmp_path / name) for name in own}
    environment.pop("MPLBACKEND", None)
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    options.append("--LabApp.extension_manager=readonly")  # the usual one asks a registry
    command = [sys.executable, "-m", "booktools.lab", *options]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            deadline = time.monotonic() + PATIENCE / 1000
            while not (written := list(tmp_path.glob("JUPYTER_RUNTIME_DIR/jpserver-*.html"))):
                assert server.poll() is None and time.monotonic() < deadline
                time.sleep(0.2)
            (file,) = written[0].parent.glob("jpserver-*.json")
            details = json.loads(file.read_text(encoding="utf-8"))
            yield details["url"], details["token"]
        finally:
            server.terminate()


def test_the_start_page_links_to_every_page():
    links = re.findall(r"\]\((.+)\)", start_page())
    assert [(START.parent / link).resolve() for link in links] == [p.source for p in pages()[1:]]


def test_a_chapter_runs_and_reads_well(browser, lab):
    home, token = lab
    cells = read_notebook(CHAPTER.source).cells
    exercises = sum(tagged(cell, "exercise") for cell in cells)
    with tab(browser, home) as (page, faults):
        page.set_default_timeout(PATIENCE)
        page.goto(f"{home}?token={token}")
        page.get_by_role("link", name=CHAPTER.title).click()
        page.get_by_text("| Idle").wait_for()
        notebook = page.locator(".jp-Notebook")
        prose = notebook.locator(".jp-MarkdownCell")
        # Until it is computed, an inline value is shown as its code.
        expressions = [found for cell in cells for found in inline_expressions(cell)]
        waiting = [prose.locator("code").get_by_text(e, exact=True) for e in expressions]
        expect(waiting[0].first).to_be_attached(timeout=PATIENCE)
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu [data-command='runmenu:run-all']").click()

        widget = notebook.locator(".widget-interact")
        widget.locator("img").wait_for()
        pseudo = dk.pseudo_failures(dk.datasets.load_cracks(), paris)
        b10 = dk.fit_lifetimes(pseudo, "lognormal").life().quantile(0.1)
        answer = f"which is about {b10:.3f} million cycles"
        expect(notebook).to_contain_text(answer, use_inner_text=True, timeout=PATIENCE)
        for value in waiting:
            expect(value).to_have_count(0, timeout=PATIENCE)
        expect(notebook.locator("[data-mime-type$='.stderr']")).to_have_count(0)
        text = " ".join(notebook.inner_text().split())
        assert not re.search(r":::|\{eval\}|\$|\\frac", text)
        expect(prose.locator("aside", has_text="Before you start")).to_be_visible()
        expect(prose.locator(".katex-display").first).to_be_visible()
        assert len(re.findall(r"Exercise \d+ \((Easy|Medium|Hard)\.", text)) == exercises

        folds = prose.locator("details", has_text="Solution to")
        expect(folds).to_have_count(exercises)
        expect(prose.locator("details[open]")).to_have_count(0)
        for cell in cells:
            if tagged(cell, "solution") and cell.cell_type == "code":
                assert cell.source.split("\n")[1] not in text
        folds.first.locator("summary").press("Enter")
        expect(folds.first).to_contain_text(re.compile(r"error is \d\.\d%"), use_inner_text=True)

        before = widget.locator("img").get_attribute("src")
        widget.get_by_role("slider").press("ArrowRight")
        expect(widget.locator("img")).not_to_have_attribute("src", before, timeout=PATIENCE)
        assert [fault for fault in faults if fault[0] in ("outside request", "script error")] == []


def paris(t, rate, exponent):
    return 0.9 * (1 - rate * exponent * t) ** (-1 / exponent)
