import ast
from collections import Counter
from importlib.util import resolve_name

import pytest
from scenes import ROOT

PACKAGE = ROOT / "smbd_cli"
FOUNDATION = {"errors", "atomic", "portable", "typed_text", "_version"}
MAY_IMPORT = {
    "__main__": {"cli"},
    "__init__": {"api"},
    "cli": {"wells", "qc", "pipeline", "segy", "settings"},
    "api": {"wells", "qc", "pipeline", "settings"},
    "qc": {"wells", "pipeline", "numerics", "segy", "settings"},
    "wells": {"pipeline", "numerics", "segy", "settings"},
    "pipeline": {"methods", "numerics", "segy", "settings"},
    "methods": {"numerics", "settings"},
    "settings": set(),
    "segy": set(),
    "numerics": set(),
} | {name: set() for name in FOUNDATION}
# Within a package, a folder may import the folders that stand before it.
FOLDERS = {
    "numerics": [
        *("kernels", "signal", "editing", "lateral", "stations"),
        *("solvers", "wavelet", "echoes", "baselines"),
    ],
    "segy": ["format", "detect", "geometry", "io"],
    "pipeline": ["inputs", "plan", "design", "products", "execute"],
    "qc": ["scores", "synthetics", "plots"],
    "wells": ["reading", "timing"],
}
MOST_MODULES = 13
MODULES = sorted(path.relative_to(ROOT) for path in PACKAGE.rglob("*.py"))


def imports_of(module):
    """Each import from the package, as the parts of its name after `smbd_cli`."""
    package = ".".join(module.parent.parts)
    for node in ast.walk(ast.parse((ROOT / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{origin}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1:] for name in names if name.startswith("smbd_cli."))


def layer_of(module):
    return module.parts[1].removesuffix(".py")


@pytest.mark.parametrize("layer", sorted(set(map(layer_of, MODULES))))
def test_imports_point_one_way(layer):
    allowed = MAY_IMPORT[layer] | FOUNDATION | {layer}
    for module in (module for module in MODULES if layer_of(module) == layer):
        assert {parts[0] for parts in imports_of(module)} <= allowed, module


@pytest.mark.parametrize("layer", FOLDERS)
def test_folders_import_one_way(layer):
    order = FOLDERS[layer]
    inside = [module for module in MODULES if layer_of(module) == layer and len(module.parts) > 3]
    assert {module.parts[2] for module in inside} == set(order)
    for module in inside:
        later = order[order.index(module.parts[2]) + 1 :]
        used = {parts[1] for parts in imports_of(module) if parts[0] == layer}
        assert not used.intersection(later), module


def test_no_folder_is_crowded():
    counts = Counter(module.parent for module in MODULES if module.name != "__init__.py")
    assert max(counts.values()) <= MOST_MODULES, counts.most_common(1)
