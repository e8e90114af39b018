"""A chapter as a student's notebook: the same text, with room to work in place of solutions."""

import nbformat

from booktools.contents import Page, read_notebook, tagged


def student_notebook(chapter: Page) -> nbformat.NotebookNode:
    notebook = read_notebook(chapter.source)
    cells = []
    for cell in notebook.cells:
        if not tagged(cell, "solution"):
            cells.append(cell)
        if tagged(cell, "exercise"):
            cells.append(nbformat.v4.new_code_cell("# Your answer", id=f"{cell.id}-answer"))
    notebook.cells = cells
    return notebook
