"""The kernels' source, for copying into a file that stands alone."""

import ast
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]


@dataclass(frozen=True)
class Definition:
    """One top-level statement of a kernel module, with the comments above it."""

    module: str
    defines: frozenset[str]
    uses: frozenset[str]
    source: str
    is_import: bool


@cache
def definitions() -> tuple[Definition, ...]:
    """Every statement of every kernel module, each module after those that it imports."""
    by_module: dict[str, list[Definition]] = {}

    def visit(module: str) -> None:
        if module not in by_module:
            text = (_PACKAGE / f"{module.removeprefix('symbolic.').replace('.', '/')}.py").read_text("utf-8")
            tree = ast.parse(text)
            for node in filter(_is_own_import, tree.body):
                visit(node.module)  # type: ignore[attr-defined]
            by_module[module] = _statements(module, tree, text.splitlines())

    for path in sorted((_PACKAGE / "numeric" / "kernels").rglob("[a-z]*.py")):
        visit(".".join(["symbolic", *path.relative_to(_PACKAGE).with_suffix("").parts]))
    return tuple(definition for module in by_module.values() for definition in module)


@cache
def library_names() -> frozenset[str]:
    """The names that generated code must leave alone."""
    return frozenset(name for definition in definitions() for name in definition.defines)


def needed_by(names: Iterable[str]) -> list[Definition]:
    """The statements that define `names`, and all that those use."""
    wanted = set(names)
    while (
        more := {
            name for definition in definitions() if definition.defines & wanted for name in definition.uses
        }
        - wanted
    ):
        wanted |= more
    return [definition for definition in definitions() if definition.defines & wanted]


def _is_own_import(node: ast.AST) -> bool:
    return isinstance(node, ast.ImportFrom) and (node.module or "").startswith("symbolic")


def _statements(module: str, tree: ast.Module, lines: list[str]) -> list[Definition]:
    for node in filter(_is_own_import, ast.walk(tree)):
        assert isinstance(node, ast.ImportFrom)
        blank = [""] * ((node.end_lineno or node.lineno) - node.lineno)
        lines[node.lineno - 1 : node.end_lineno] = [" " * node.col_offset + "pass", *blank]
    statements, done = [], 0
    for node in tree.body:
        source, done = "\n".join(lines[done : node.end_lineno]).strip("\n"), node.end_lineno or done
        if _is_own_import(node):
            continue
        if isinstance(node, ast.Import | ast.ImportFrom):
            head = f"from {node.module} import" if isinstance(node, ast.ImportFrom) else "import"
            for alias in node.names:
                bound = frozenset({(alias.asname or alias.name).split(".")[0]})
                statements.append(
                    Definition(module, bound, frozenset(), f"{head} {ast.unparse(alias)}", True)
                )
            continue
        names = [part for part in ast.walk(node) if isinstance(part, ast.Name)]
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defines = {node.name}
        else:
            defines = {name.id for name in names if isinstance(name.ctx, ast.Store)}
            inner = (part.target for part in ast.walk(node) if isinstance(part, ast.comprehension))
            defines -= {
                part.id for target in inner for part in ast.walk(target) if isinstance(part, ast.Name)
            }
        statements.append(
            Definition(module, frozenset(defines), frozenset(name.id for name in names), source, False)
        )
    return statements


def without_details(source: str) -> str:
    """A statement with each docstring cut to its first paragraph. The rest is for those who maintain it."""
    return re.sub(r'("""[^\n"]+)\n\n(?:(?!""").)*"""', r'\1"""', source, flags=re.DOTALL)
