"""Imports point one way: a part of the package imports only from the layers below its own."""

import ast
from pathlib import Path

import vofgpu

PACKAGE = Path(vofgpu.__file__).parent
LAYERS = [
    {"__main__"},
    {"cli", "__init__"},
    {"sweep", "validation"},
    {"controller"},
    {"vof", "ale"},
    {"grid", "mesh"},
    {"backend"},
    {"io"},
    {"case"},
    {"solver", "resources"},
    {"errors", "_version"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def parts_imported(path):
    """Wherever in the file the import stands, and whether it is relative or not."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = path.relative_to(PACKAGE.parent).parts[: -node.level] if node.level else ()
            modules = [".".join(filter(None, (*above, node.module, alias.name))) for alias in node.names]
        else:
            continue
        for top, part, *_ in (f"{module}.".split(".") for module in modules):
            if top == "vofgpu":
                yield part if part in DEPTH else "__init__"


def test_imports_point_one_way():
    upward = []
    for path in sorted(PACKAGE.rglob("*.py")):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert part in DEPTH, f"give {part} its place in LAYERS"
        for imported in set(parts_imported(path)) - {part}:
            if DEPTH[imported] <= DEPTH[part]:
                upward.append(f"{path.relative_to(PACKAGE)} imports {imported}")
    assert not upward
