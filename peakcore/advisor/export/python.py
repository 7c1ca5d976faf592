"""An estimator in plain Python."""

import ast
import re

from peakcore.advisor.export.program import name_of
from peakcore.advisor.export.recipe import Recipe
from peakcore.advisor.export.text import comment_lines, table_text

_TRACE = '''
def peak_locate_with_error(samples, baseline=0.0):
    """The peak's position in samples, of which the first is 0, and its standard deviation."""
    w = Window([samples], baseline)
    return (w.x, w.x_error) if succeeds(w) else (math.nan,) * 2


def peak_locate(samples, baseline=0.0):
    """The position alone. Each of these gives NaN on a failure."""
    return peak_locate_with_error(samples, baseline)[0]
'''
_IMAGE = '''
def peak_locate2d_with_error(pixels, baseline=0.0):
    """The spot's x and y in a list of rows, counted from 0, and the standard deviation of each."""
    w = Window(pixels, baseline)
    return (w.x, w.y, w.x_error, w.y_error) if succeeds(w) else (math.nan,) * 4


def peak_locate2d(pixels, baseline=0.0):
    """The position alone. Each of these gives NaN on a failure."""
    return peak_locate2d_with_error(pixels, baseline)[:2]
'''
_WINDOW = """

class Window:
    def __init__(self, frame, baseline):
{}
        self.frame, self.baseline = frame, float(baseline)
        self.rows, self.columns = len(frame), len(frame[0]) if len(frame) else 0
"""
_SUCCEEDS = """
def succeeds(w):
    try:
        return locate(w) == PEAK_OK
    except ArithmeticError:
        return False

"""


def write(recipe: Recipe) -> str:
    header = comment_lines(["Written by peakcore. It needs nothing but Python.", *recipe.header])
    lines = [*(f"# {line}".rstrip() for line in header), "", "import math", ""]
    for name, value, meaning in recipe.constants():
        lines.append(f"{name} = {_number(value)}" + f"  # {meaning}" * bool(meaning))
    for name, values, meaning in recipe.tables():
        lines += ["", f"# {meaning}", f"{name} = {table_text(values, _number, '[]')}"]
    members = (
        f"        self.{name} = {_zeros(kind, size)}" for name, kind, size in recipe.members()
    )
    lines.append(_WINDOW.format("\n".join(members)))
    for function in recipe.program.functions.values():
        text = ast.unparse(_Plain().visit(function))
        lines += ["", re.sub(r"""(?m)^( +)(['"])(?!\2)(.*)\2$""", r"\1# \3", text), ""]
    return "\n".join([*lines, _SUCCEEDS]) + (_IMAGE if recipe.is_image else _TRACE)


class _Plain(ast.NodeTransformer):
    """Lists in place of arrays, and floats in place of whatever the frame holds."""

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        item = node.value
        for index in getattr(node.slice, "elts", [node.slice]):
            item = ast.Subscript(item, index)
        return ast.Call(ast.Name("float"), [item], []) if name_of(node.value) == "w.frame" else item


def _zeros(kind: type, shape: tuple[int, ...]) -> str:
    row = f"[0.0] * {shape[-1]}" if shape else repr(kind())
    return f"[{row} for _ in range({shape[0]})]" if len(shape) > 1 else row


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else repr(float(f"{value:.10g}"))
