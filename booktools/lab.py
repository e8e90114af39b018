"""Open JupyterLab on a start page: ``python -m booktools.lab [JupyterLab's options]``."""

import os
import sys
from itertools import groupby
from pathlib import Path

from booktools.contents import BUILD, ROOT, pages, write_text

START = BUILD / "start.md"
SETTINGS = Path(__file__).with_name("lab_settings")
WELCOME = """\
Open a chapter and choose **Run > Run All Cells**. The numbers in its text are computed, so they
appear only once it has run. Try each exercise in a new cell before you unfold its solution.

JupyterLab saves your changes into the chapter. To keep the original, use **File > Save Notebook
As** first.
"""


def start_page() -> str:
    front, *rest = pages()
    blocks = [f"# {front.title}", WELCOME]
    for part, group in groupby(rest, key=lambda page: page.part):
        links = [f"- [{page.title}](../{page.name}{page.source.suffix})" for page in group]
        blocks += [f"## {part}", "\n".join(links)]
    return "\n\n".join(blocks) + "\n"


def main() -> None:
    from jupyterlab.labapp import LabApp

    write_text(START, start_page())
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")  # this environment's kernel comes first
    start = START.relative_to(ROOT).as_posix()
    LabApp.launch_instance(
        [
            f"--ServerApp.root_dir={ROOT}",
            f"--LabApp.default_url=/lab/tree/{start}",
            # The settings turn windowing off: a cell that is not drawn gets no inline values.
            f"--LabApp.app_settings_dir={SETTINGS}",
            *sys.argv[1:],
        ]
    )


if __name__ == "__main__":
    main()
