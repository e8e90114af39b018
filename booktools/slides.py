"""A study's slides, cut from its built page so that they share its figures and computed values.

Each figure, table and formula gets a slide, with the paragraph that explains it.
"""

import shutil
from collections.abc import Iterator
from html import escape
from pathlib import Path
from string import Template

from bs4 import BeautifulSoup, Tag

from booktools.contents import Page, write_text

TEMPLATE = Path(__file__).with_name("slides.html")
NOT_FOR_SLIDES = ".solution, .tag_solution, .cell_input, .headerlink, .section-number, style"


def write_slides(study: Page, site: Path, folder: Path) -> None:
    """Write one deck into `folder`, with the images and the copy of MathJax that it needs."""
    built = site / f"{study.name}.html"
    page = BeautifulSoup(built.read_text(encoding="utf-8"), "html.parser")
    chapter = page.select("article.bd-article > section")[0]
    for element in chapter.select(NOT_FOR_SLIDES):
        element.extract()
    for link in chapter.select("a"):
        link.unwrap()
    (folder / "images").mkdir(parents=True, exist_ok=True)
    for image in chapter.select("img"):
        source = built.parent / str(image["src"])
        shutil.copy(source, folder / "images")
        image["src"] = f"images/{source.name}"
    if not (folder / "mathjax").exists():
        shutil.copytree(site / "_static" / "mathjax", folder / "mathjax")
    deck = Template(TEMPLATE.read_text(encoding="utf-8")).substitute(
        title=escape(study.title), slides="\n".join(_slides(chapter))
    )
    write_text(folder / f"{study.source.stem}.html", deck)


def _slides(section: Tag) -> Iterator[str]:
    heading, *children = section.select(":scope > *")
    blocks = [child for child in children if child.name != "section"]
    for group in _groups(blocks, opening=heading.name == "h1"):
        body = "".join(map(str, [heading, *group]))
        yield f'<section class="slide"><div class="content">{body}</div></section>'
    for child in children:
        if child.name == "section":
            yield from _slides(child)


def _groups(blocks: list[Tag], opening: bool) -> list[list[Tag]]:
    """The contents of each slide of one section."""
    blocks = [block for block in blocks if block.get_text(strip=True) or block.select("img")]
    groups = []
    for i, block in enumerate(blocks):
        before, after = _prose(blocks[max(i - 1, 0) : i]), _prose(blocks[i + 1 : i + 2])
        classes = block.get_attribute_list("class")
        if "admonition" in classes:
            groups.append([block])
        elif "math" in classes:
            groups.append([*before, block, *after])
        elif block.name == "table" or block.select("img, table"):
            groups.append([block, *(after or before)])
    # The opening question and the closing answer are all prose.
    if opening or not groups:
        return [[block] for block in _prose(blocks)] + groups
    return groups


def _prose(blocks: list[Tag]) -> list[Tag]:
    return [block for block in blocks if block.name in ("p", "ul", "ol", "dl")]
