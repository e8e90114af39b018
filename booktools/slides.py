"""A study's slides, cut from its built page so that they share its figures and computed values.

Each figure, table, list and formula gets a slide, with the paragraph that explains it.
"""

import shutil
from collections.abc import Iterator
from html import escape
from itertools import takewhile
from pathlib import Path
from string import Template

from bs4 import BeautifulSoup, Tag

from booktools.contents import Page, write_text

TEMPLATE = Path(__file__).with_name("slides.html")
NOT_FOR_SLIDES = (
    ".solution, .tag_solution, .cell_input, summary, .headerlink, .section-number, style"
)
MOST_ROWS = 12  # more cannot be read from the back of a room


def write_slides(study: Page, site: Path, folder: Path) -> None:
    """Write one deck into `folder`, with the images and the copy of MathJax that it needs."""
    built = site / f"{study.name}.html"
    page = BeautifulSoup(built.read_text(encoding="utf-8"), "html.parser")
    chapter = page.select("article.bd-article > section")[0]
    for element in chapter.select(NOT_FOR_SLIDES):
        element.extract()
    for wrapper in chapter.select("a, details"):
        wrapper.unwrap()
    for table in chapter.select("table"):
        _shorten(table, page)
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


def _shorten(table: Tag, page: BeautifulSoup) -> None:
    rows = table.select("tbody > tr")
    if len(rows) > MOST_ROWS:
        shown = MOST_ROWS - 4  # leaves room for the caption and a comparison's notes
        for row in rows[shown:]:
            row.extract()
        caption = f"The first {shown} of {len(rows)} rows. The chapter has the rest."
        table.insert(0, page.new_tag("caption", string=caption))


def _slides(section: Tag) -> Iterator[str]:
    heading, *children = section.select(":scope > *")
    blocks = [
        child
        for child in children
        if child.name != "section" and (child.get_text(strip=True) or child.select("img"))
    ]
    if heading.name == "h1":
        groups = _opening(blocks)
    else:
        groups = _groups(blocks, whole=heading.get_text().startswith("The answer"))
    for group in groups:
        body = "".join(map(str, [heading, *group]))
        yield f'<section class="slide"><div class="content">{body}</div></section>'
    for child in children:
        if child.name == "section":
            yield from _slides(child)


def _opening(blocks: list[Tag]) -> list[list[Tag]]:
    """The question, then the boxes. What follows them is about the code."""
    question = list(takewhile(lambda block: block.name == "p", blocks))
    return [question, *([block] for block in blocks if _has_class(block, "admonition"))]


def _groups(blocks: list[Tag], whole: bool) -> list[list[Tag]]:
    """The slides of one section. Paragraphs that explain no exhibit are kept only if `whole`."""
    unused = {i for i, block in enumerate(blocks) if block.name == "p"}

    def take(i: int) -> list[Tag]:
        found = [blocks[i]] if i in unused else []
        unused.discard(i)
        return found

    groups = {}
    for i, block in enumerate(blocks):
        if _has_class(block, "admonition"):
            groups[i] = [block]
        elif _has_class(block, "math"):
            groups[i] = [*take(i - 1), block, *take(i + 1)]
        elif block.name in ("ul", "ol", "dl"):
            groups[i] = [*take(i - 1), block]
        elif block.name == "table" or block.select("img, table"):
            groups[i] = [block, *(take(i + 1) or take(i - 1))]
    if whole or not groups:
        groups |= {i: [blocks[i]] for i in unused}
    return [groups[i] for i in sorted(groups)]


def _has_class(block: Tag, name: str) -> bool:
    return name in block.get_attribute_list("class")
