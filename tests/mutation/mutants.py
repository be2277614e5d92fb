"""mutmut's mutation operators, applied in memory. `mutmut run` would leave out properties and constants."""

import ast
import difflib
import importlib
import inspect
import sys
from pathlib import Path
from typing import NamedTuple

import libcst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators


class Unimportable(Exception):
    """The mutant's constants cannot be evaluated, so every test would fail."""


class Mutant(NamedTuple):
    module: str
    function: str  # empty for the module's constants
    line: int
    change: str  # the lines that differ, as they now read
    source: str

    @property
    def key(self):
        return f"{self.module}.{self.function or 'constants'}", self.change

    def install(self):
        """For good, so call it in a fork. Functions keep their identity, as tests have imported them already."""
        module, tree = importlib.import_module(f"hypervisor.{self.module}"), ast.parse(self.source)
        if not self.function:
            return _rebind_constants(module, tree)
        owner, node = module, tree
        for name in self.function.split("."):
            node = next(child for child in node.body if getattr(child, "name", None) == name)
            owner = inspect.getattr_static(owner, name)
        node.decorator_list = []
        (holder,) = ast.parse("class Holder: pass").body  # only inside a class does `super()` compile as it did
        holder.body = [node]
        old = getattr(owner, "fget", owner)
        if "__class__" in old.__code__.co_freevars:  # it must keep that cell, though it may have lost its `super()`
            node.body += ast.parse("__class__").body
        new = vars(_execute([holder], module)["Holder"])[node.name]
        old.__code__, old.__defaults__, old.__kwdefaults__ = new.__code__, new.__defaults__, new.__kwdefaults__
        return None


def mutants_of(module):
    source = Path(importlib.import_module(f"hypervisor.{module}").__file__).read_text()
    lines, wrapper = source.splitlines(keepends=True), MetadataWrapper(libcst.parse_module(source))
    positions, seen = wrapper.resolve(PositionProvider), {source}
    for function, statement in _functions_and_constants(wrapper.module.body):
        for node in _walk(statement):
            for changed in (
                new for kind, _, mutate in mutation_operators if isinstance(node, kind) for new in mutate(node)
            ):
                start, end = positions[node].start, positions[node].end
                old = lines[start.line - 1 : end.line]
                before = old[0][: start.column] + " " * old[0][start.column].isspace()
                code = _code(wrapper.module, node, changed)
                if isinstance(node, libcst.BaseCompoundStatement):  # it comes without its indentation
                    code = code.replace("\n", "\n" + " " * start.column)
                text = before + code + old[-1][end.column :]
                mutated = "".join([*lines[: start.line - 1], text, *lines[end.line :]])
                if mutated not in seen:
                    seen.add(mutated)
                    yield Mutant(module, function, start.line, _difference(old, text.splitlines()), mutated)


def _functions_and_constants(body, prefix=""):
    for statement in body:
        if isinstance(statement, libcst.FunctionDef):
            yield prefix + statement.name.value, statement
        elif isinstance(statement, libcst.ClassDef):
            yield from _functions_and_constants(statement.body.body, f"{statement.name.value}.")
        elif not prefix and isinstance(statement.body[0], libcst.Assign | libcst.AnnAssign):
            yield "", statement


def _walk(node):
    if not isinstance(node, libcst.Annotation | libcst.Decorator):
        yield node
        for child in node.children:
            yield from _walk(child)


def _code(module, node, changed):
    """A node's position leaves out the brackets and the spaces around it, so its replacement must too."""
    if getattr(node, "lpar", ()):
        changed = changed.with_changes(lpar=changed.lpar[len(node.lpar) :], rpar=changed.rpar[len(node.rpar) :])
    return module.code_for_node(changed).strip()


def _difference(old, new):
    difference = list(difflib.ndiff(*([line.partition("  # ")[0].strip() for line in lines] for lines in (old, new))))
    added, removed = ([line[2:] for line in difference if line[0] == sign] for sign in "+-")
    return " ".join(added or ["without:", *removed])


def _execute(statements, module):
    names = dict(vars(module))
    exec(compile(ast.Module(statements, []), module.__file__, "exec"), names)
    return names


def _rebind_constants(module, tree):
    before = dict(vars(module))
    try:
        after = _execute([node for node in tree.body if isinstance(node, ast.Assign | ast.AnnAssign)], module)
    except Exception as error:
        raise Unimportable from error
    importers = [vars(loaded) for name, loaded in sys.modules.items() if name.startswith(("hypervisor.", "tests."))]
    for name, value in before.items():
        for names in importers:
            if name in names and names[name] is value:
                names[name] = after[name]
