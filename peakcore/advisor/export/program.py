"""The functions that one estimator needs, with its settings put in and all else taken out.

The result is still Python's syntax tree. In it, a setting or a table is a name in capitals, the
frame is `w.frame`, and a comment is a string on a line of its own.
"""

import ast
import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import compress
from typing import Any, cast

import numpy as np

from peakcore.advisor.tuning.portable import ALONG_Y

_NAMES = ast.Name, ast.Attribute
_BUILT_IN = {"abs": abs, "min": min, "max": max, "math": math}


@dataclass
class Program:
    """`functions` come after those that they call. `constants` has the number of each name.

    `names` holds all that the functions read, with a member of the window as `w.name`.
    """

    functions: dict[str, ast.FunctionDef] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)


def name_of(node: ast.AST) -> str:
    if isinstance(node, ast.Attribute):
        return f"{name_of(node.value)}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def is_comment(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def program_of(main: Callable[..., Any], told: dict[str, Any], answers: set[str]) -> Program:
    """`main` and all that it calls. `answers` are the members of `w` that its caller reads.

    A function in `told` whose name starts with own_ stands in for the one that it names.
    """
    program = Program()
    _add(main, told, program)
    _prune(program, {main.__name__, *answers})
    return program


@cache
def _source(function: Callable[..., Any]) -> str:
    return re.sub(r"(?m)^( +)# (.*)", r'\1"\2"', inspect.getsource(function))


def _add(function: Callable[..., Any], told: dict[str, Any], program: Program) -> None:
    if function.__name__ not in program.functions:
        tree = cast(ast.FunctionDef, ast.parse(_source(function)).body[0])
        tree.decorator_list = []
        tree.body = _Specialiser(function.__globals__, told, program).block(tree.body)
        program.functions[tree.name] = tree


class _Specialiser(ast.NodeTransformer):
    """Puts the settings into one function, and works out all that they decide."""

    def __init__(self, module: dict[str, Any], told: dict[str, Any], program: Program) -> None:
        self._module, self._told, self._program = module, told, program

    def block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        done: list[ast.stmt] = []
        for statement in statements:
            if done and isinstance(done[-1], ast.Return):
                break
            result = self.visit(statement)
            if result == [] and done and is_comment(done[-1]):
                done.pop()
            done += result if isinstance(result, list) else [result]
        return done

    def _is_along_y(self, node: ast.AST) -> bool:
        name = name_of(node).rpartition(".")[2]
        return not self._told["is_image"] and (name in ALONG_Y or name.endswith("_y"))

    def _named(self, name: str, value: Any) -> ast.expr:
        if callable(value):
            value = self._told.get(f"own_{name}", value)
            _add(value, self._told, self._program)
            return ast.Name(value.__name__, ast.Load())
        if isinstance(value, np.ndarray):
            return ast.Name(name.upper(), ast.Load())
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) or (value == 0 and not name.isupper()) or name == "sign":
            return ast.Constant(value)
        self._program.constants[name.upper()] = value
        return ast.Name(name.upper(), ast.Load())

    def _value(self, node: ast.expr, with_constants: bool = True) -> Any:
        """That of an expression which the settings decide, or else None."""
        if isinstance(node, ast.Constant):
            return node.value
        known = _BUILT_IN | (self._program.constants if with_constants else {})
        if all(each.id in known for each in _nodes(node) if isinstance(each, ast.Name)):
            return eval(ast.unparse(node), known)
        return None

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if self._is_along_y(node):
            return ast.Constant(0)
        return self._named(node.id, self._module[node.id]) if node.id in self._module else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        owner, name = name_of(node.value), node.attr
        if self._is_along_y(node):
            return ast.Constant(0)
        if owner == "told":
            return self._named(name, self._told[name])
        if owner == "data":
            text = f"w.{name}" if name in ("frame", "above") else name.upper()
            return ast.parse(text, mode="eval").body
        if owner in self._module and owner != "math":
            return self._named(name, getattr(self._module[owner], name))
        return node

    def visit_Assign(self, node: ast.Assign) -> Any:
        return [] if self._is_along_y(node.targets[0]) else self.generic_visit(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        if self._is_along_y(node.target):
            return []
        self.generic_visit(node)
        return [] if self._value(node.value) == isinstance(node.op, ast.Mult | ast.Div) else node

    def visit_For(self, node: ast.For) -> Any:
        node.body = self.block(node.body)
        if self._is_along_y(node.target):
            return node.body
        node.iter = self.visit(node.iter)
        return node

    def visit_If(self, node: ast.If) -> Any:
        node.test = self.visit(node.test)
        if (holds := self._value(node.test)) is not None:
            return self.block(node.body if holds else node.orelse)
        node.body, node.orelse = self.block(node.body), self.block(node.orelse)
        return node

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        holds = self._value(self.visit(node.test))
        if holds is None:
            return self.generic_visit(node)
        return self.visit(node.body if holds else node.orelse)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        decisive, left = isinstance(node.op, ast.Or), []
        for operand in map(self.visit, node.values):
            if (value := self._value(operand)) is None:
                left.append(operand)
            elif bool(value) == decisive:
                return ast.Constant(decisive)
        if len(left) < 2:
            return left[0] if left else ast.Constant(not decisive)
        return ast.BoolOp(node.op, left)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        left, right = (self._value(each, False) for each in (node.left, node.right))
        if isinstance(node.op, ast.Mult | ast.Div) and 0 in (left, right):
            return ast.Constant(0.0)
        if left is not None and right is not None:
            return ast.Constant(self._value(node))
        neutral = 0 if isinstance(node.op, ast.Add | ast.Sub) else 1
        if right == neutral and not isinstance(node.op, ast.Mod):
            return node.left
        return node.right if left == neutral and isinstance(node.op, ast.Add | ast.Mult) else node


def _prune(program: Program, wanted: set[str]) -> None:
    """Take out the functions, assignments and arguments that nothing reads."""
    functions, before = program.functions, None
    reads = {name: _read_in(function) for name, function in functions.items()}
    while reads != before:
        before, program.names = reads.copy(), wanted.union(*reads.values())
        members = {name for name in program.names if name.startswith("w.")}
        is_kept: dict[str, list[bool]] = {}
        for name, function in list(functions.items()):
            if name not in program.names:
                del functions[name], reads[name]
                continue
            for call in _nodes(function):
                if isinstance(call, ast.Call) and name_of(call.func) in is_kept:
                    call.args = list(compress(call.args, is_kept[name_of(call.func)]))
            function.body = _without_unread(function.body, reads[name] | members)
            reads[name] = _read_in(function)
            is_kept[name] = [each.arg in reads[name] for each in function.args.args]
            function.args.args = list(compress(function.args.args, is_kept[name]))


def _nodes(node: ast.AST) -> list[ast.AST]:
    """What `ast.walk` gives, in a third of its time."""
    nodes: list[Any] = [node]
    for each in nodes:
        for child in vars(each).values():
            if type(child) is list:
                nodes += child
            elif isinstance(child, ast.expr):
                nodes.append(child)
    return nodes


def _target(node: ast.AST) -> str:
    if isinstance(node, ast.AugAssign):
        return name_of(node.target)
    return name_of(node.targets[0]) if isinstance(node, ast.Assign) else ""


def _read_in(node: ast.AST) -> set[str]:
    """The names that are read for any purpose but their own update."""
    if isinstance(node, ast.FunctionDef | ast.If | ast.For):
        return set().union(*map(_read_in, ast.iter_child_nodes(node)))
    return {name_of(each) for each in _nodes(node) if type(each) in _NAMES} - {_target(node)}


def _without_unread(statements: list[ast.stmt], read: set[str]) -> list[ast.stmt]:
    kept = []
    for statement in statements:
        if isinstance(statement, ast.If | ast.For):
            statement.body = _without_unread(statement.body, read)
            statement.orelse = _without_unread(statement.orelse, read)
            if all(map(is_comment, statement.body + statement.orelse)):
                continue
        if not _target(statement) or _target(statement) in read:
            kept.append(statement)
        elif isinstance(statement, ast.Assign) and isinstance(statement.value, ast.Call):
            kept += [ast.Expr(statement.value)] * name_of(statement.value.func).isidentifier()
    return kept
