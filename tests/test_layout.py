"""Conventions of the package that no linter knows."""

import ast
import re
from collections import defaultdict

from sdrlab.cli.flags import as_flags
from tests.commands import ROOT

MODULES = {
    str(path.relative_to(ROOT / "sdrlab")): ast.parse(path.read_text()) for path in (ROOT / "sdrlab").rglob("*.py")
}


def messages(tree):
    """Every string that is not a docstring, with a 1 for each field of an f-string."""
    skipped = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            skipped.update(map(id, node.values))
            yield "".join(part.value if isinstance(part, ast.Constant) else "1" for part in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in skipped:
            yield node.value


def test_a_class_name_has_one_meaning():
    homes = defaultdict(list)
    for name, tree in MODULES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(name)
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}


def test_the_library_names_parameters_and_each_has_a_flag():
    """A message may quote a whole command, with its flags. `preflight` speaks for a flowgraph, which has its own."""
    faults = []
    for name, tree in MODULES.items():
        for text in () if name.startswith("cli/") or name == "blocks/preflight.py" else messages(tree):
            names_a_flag = re.search(r"[a-z,;:] \(?--[a-z]", text) and not re.search(r"sdrlab |^[a-z]+ --[a-z]+$", text)
            lacks_a_flag = not name.startswith("api/") and re.search(r"`[a-z_]+[`=]", as_flags(text))
            if names_a_flag or lacks_a_flag:
                faults.append((name, text))
    assert faults == []


def test_sql_stays_in_the_store():
    """A spool is a store of its own, and lives there too."""
    statement = re.compile(r"\b(SELECT .*FROM|INSERT (OR \w+ )?INTO|CREATE TABLE|DELETE FROM|PRAGMA)\b", re.DOTALL)
    packages = {name.split("/")[0] for name, tree in MODULES.items() if any(map(statement.search, messages(tree)))}
    assert packages == {"store"}
