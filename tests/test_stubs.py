import ast
from pathlib import Path

import sbaskit
from sbaskit import _core


def names(body):
    found = {getattr(node, "name", None) for node in body}
    found |= {node.target.id for node in body if isinstance(node, ast.AnnAssign)}
    found |= {node.targets[0].id for node in body if isinstance(node, ast.Assign)}
    return {name for name in found if name and not name.startswith("_")}


def public(thing):
    return {name for name in vars(thing) if not name.startswith("_")}


def test_the_stubs_name_just_what_the_extension_has():
    stub = ast.parse(Path(sbaskit.__file__).with_name("_core.pyi").read_text())
    assert names(stub.body) == public(_core)
    classes = {node.name: node for node in stub.body if isinstance(node, ast.ClassDef)}

    def members(node):
        bases = [classes[base.id] for base in node.bases if getattr(base, "id", "")[:1] == "_"]
        return names(node.body).union(*map(members, bases))

    for name in public(_core) & set(classes):
        assert members(classes[name]) == public(getattr(_core, name)), name
