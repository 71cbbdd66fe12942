import ast
from importlib.util import resolve_name

import pytest
from scenes import ROOT

FOUNDATION = {"errors", "atomic", "typed_text", "_version"}
MAY_IMPORT = {
    "__main__": {"cli"},
    "__init__": {"api"},
    "cli": {"qc", "pipeline", "segy", "settings"},
    "api": {"pipeline", "settings"},
    "qc": {"pipeline", "numerics", "segy", "settings"},
    "pipeline": {"methods", "numerics", "segy", "settings"},
    "methods": {"numerics", "settings"},
    "settings": set(),
    "segy": set(),
    "numerics": set(),
} | {name: set() for name in FOUNDATION}
MODULES = sorted(path.relative_to(ROOT) for path in (ROOT / "smbd_cli").rglob("*.py"))


def imported_layers(module):
    package = ".".join(module.parent.parts)
    for node in ast.walk(ast.parse((ROOT / module).read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{origin}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("smbd_cli."))


@pytest.mark.parametrize(
    "layer", sorted({module.parts[1].removesuffix(".py") for module in MODULES})
)
def test_imports_point_one_way(layer):
    allowed = MAY_IMPORT[layer] | FOUNDATION | {layer}
    for module in MODULES:
        if module.parts[1].removesuffix(".py") == layer:
            assert set(imported_layers(module)) <= allowed, module
