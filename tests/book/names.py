"""Which global names a chapter's cells set and read, found without running them."""

import ast
import re

SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


def inline_expressions(cell):
    return re.findall(r"\{eval\}`([^`]+)`", cell.source) if cell.cell_type == "markdown" else []


def assigned(node):
    """The globals that code binds, or changes by assigning to an item or attribute."""
    if isinstance(node, DEFINITIONS):
        return {node.name}
    if isinstance(node, SCOPES):
        return set()
    if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
        while isinstance(node, ast.Subscript | ast.Attribute):
            node = node.value
        if isinstance(node, ast.Name):
            return {node.id}
    return set().union(*map(assigned, ast.iter_child_nodes(node)))


def read(node):
    """The names that an expression or a function takes from outside itself."""
    nodes = list(ast.walk(node))
    names = [name for name in nodes if isinstance(name, ast.Name)]
    own = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return {name.id for name in names} - own - {a.arg for a in nodes if isinstance(a, ast.arg)}


def overwritten(cells):
    """Each inline expression that uses a name which a later cell changes, with those names."""
    trees = [ast.parse(cell.source if cell.cell_type == "code" else "") for cell in cells]
    functions, found = {}, {}
    for i, cell in enumerate(cells):
        functions |= {f.name: read(f) for f in trees[i].body if isinstance(f, DEFINITIONS)}
        later = set().union(*map(assigned, trees[i + 1 :]))
        for expression in inline_expressions(cell):
            used = read(ast.parse(expression.replace("\n", " ").strip()))
            while more := set().union(*(functions.get(name, ()) for name in used)) - used:
                used |= more
            if used & later:
                found[expression] = used & later
    return found
