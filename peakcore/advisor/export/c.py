"""An estimator in C99."""

import ast
import re
import textwrap
from typing import Any

from peakcore.advisor.export.program import Program, name_of
from peakcore.advisor.export.recipe import Recipe
from peakcore.advisor.export.text import comment_lines, table_text

_CODES = """
#include <math.h>

enum {
    PEAK_OK = 0,
    PEAK_BAD_INPUT = 1,  /* a null pointer, or a frame of the wrong size */
    PEAK_BAD_SAMPLE = 2, /* a sample in the window is not a number, or is at a known ceiling */
    PEAK_NO_PEAK = 3,    /* nothing stands out from the baseline */
    PEAK_AT_EDGE = 4,    /* the peak is too near the end of the frame, or of the search */
    PEAK_FAILED = 5,     /* the method found no answer in the window */
    PEAK_CHANGED = 6     /* the frame does not look as it should */
};
"""
_TRACE = """
int peak_locate_with_error(const float *samples, int count, float baseline, float *position,
                           float *error)
{
    Window w = {.frame = samples, .columns = count, .baseline = baseline};
    int status = samples && position && error ? locate(&w) : PEAK_BAD_INPUT;
    if (position) *position = status ? NAN : w.x;
    if (error) *error = status ? NAN : w.x_error;
    return status;
}

int peak_locate(const float *samples, int count, float baseline, float *position)
{
    float error;
    return peak_locate_with_error(samples, count, baseline, position, &error);
}
"""
_IMAGE = """
int peak_locate2d_with_error(const float *pixels, int rows, int columns, float baseline, float *x,
                             float *y, float *x_error, float *y_error)
{
    Window w = {.frame = pixels, .columns = columns, .rows = rows, .baseline = baseline};
    int status = pixels && x && y && x_error && y_error ? locate(&w) : PEAK_BAD_INPUT;
    if (x) *x = status ? NAN : w.x;
    if (y) *y = status ? NAN : w.y;
    if (x_error) *x_error = status ? NAN : w.x_error;
    if (y_error) *y_error = status ? NAN : w.y_error;
    return status;
}

int peak_locate2d(const float *pixels, int rows, int columns, float baseline, float *x, float *y)
{
    float x_error, y_error;
    return peak_locate2d_with_error(pixels, rows, columns, baseline, x, y, &x_error, &y_error);
}
"""
_RETURNS = """
/* Each returns PEAK_OK, or a failure code and NaN. Positions are in samples, and the
 * first is 0. An error is the standard deviation of its position. */"""
_HELPERS = {
    "max_int": "static int max_int(int a, int b) { return b > a ? b : a; }",
    "min_int": "static int min_int(int a, int b) { return b < a ? b : a; }",
    "abs_int": "static int abs_int(int a) { return a < 0 ? -a : a; }",
    "max_float": "static float max_float(float a, float b) { return b > a ? b : a; }",
    "min_float": "static float min_float(float a, float b) { return b < a ? b : a; }",
}
_TYPES = {"int": "int", "bool": "int", "float": "float", "None": "void", "Window": "Window *"}
# Each operator, with how tightly it binds.
_CHOICE, _LOGIC, _COMPARISON, _SUM, _PRODUCT, _PREFIX, _ATOM = range(7)
_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "/", ast.Mod: "%",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.And: "&&", ast.Or: "||", ast.Not: "!", ast.USub: "-",
}  # fmt: skip
_WIDTH = 100


def write(recipe: Recipe) -> str:
    header = comment_lines([*recipe.header, "Written by peakcore. It is C99, and needs only libm."])
    lines = ["/*", *(f" * {line}".rstrip() for line in header), " */" + _CODES]
    for name, value, meaning in recipe.constants():
        if not name.startswith("PEAK_"):
            text = f"#define {name} {f'({_number(value)})' if value < 0 else _number(value)}"
            lines.append(f"{text:<36} /* {meaning} */" if meaning else text)
    for name, values, meaning in recipe.tables():
        table = f"{name}{_sizes(values.shape)} = {table_text(values, _number, '{}')};"
        lines += ["", f"/* {meaning} */", f"static const float {table}"]
    lines += ["", "typedef struct {", "    const float *frame;"]
    types = {"math.inf": "float", "math.nan": "float"}
    for name, kind, shape in recipe.members():
        types[f"w.{name}"] = kind.__name__
        lines.append(f"    {kind.__name__} {name}{_sizes(shape)};")
    code = _Printer(recipe.program, types).functions()
    lines += ["} Window;", "", *(text for name, text in _HELPERS.items() if name in code)]
    return "\n".join([*lines, code, _RETURNS]) + (_IMAGE if recipe.is_image else _TRACE)


def _sizes(shape: tuple[int, ...]) -> str:
    return "".join(f"[{size}]" for size in shape)


def _number(value: float) -> str:
    if isinstance(value, int):
        return str(int(value))
    text = f"{value if abs(value) > 1e-37 else 0.0:.8g}"  # a smaller one is not a normal float
    return f"{text}f" if "." in text or "e" in text else f"{text}.0f"


class _Printer:
    """Writes the functions of a program. `types` has that of each name which is in scope."""

    def __init__(self, program: Program, types: dict[str, str]) -> None:
        self._program = program
        self._types = types | {name: type(n).__name__ for name, n in program.constants.items()}

    def functions(self) -> str:
        lines = []
        for name, function in self._program.functions.items():
            own = {each.arg: _type_of(each.annotation) for each in function.args.args}
            self._types |= own | dict.fromkeys([name, "return"], _type_of(function.returns))
            arguments = ", ".join(f"{kind} {each}" for each, kind in own.items()).replace("* ", "*")
            about = (ast.get_docstring(function) or "").replace("\n\n", "\n * ")
            lines += ["", *[f"/* {about} */"] * bool(about)]
            lines.append(f"static {self._types[name]} {name}({arguments or 'void'})")
            lines += ["{", *self._block(function.body[bool(about) :]), "}"]
            self._types = {key: kind for key, kind in self._types.items() if key not in own}
        return "\n".join(map(_wrapped, lines))

    def _block(self, statements: list[ast.stmt], **own: str) -> list[str]:
        outer, self._types = self._types, self._types | own
        lines = [f"    {line}" for each in statements for line in self._statement(each)]
        self._types = outer
        return lines

    def _statement(self, node: Any) -> list[str]:
        match node:
            case ast.Expr(ast.Constant(str(comment))):
                return [f"/* {comment} */"]
            case ast.Expr(value):
                return [f"{self._as(value)};"]
            case ast.Assign([ast.Name(name)], value) if name not in self._types:
                self._types[name] = self._type(value)
                return [f"{self._types[name]} {name} = {self._as(value)};"]
            case ast.Assign([target], value) | ast.AugAssign(target, _, value):
                sign = _OPERATORS[type(node.op)] if isinstance(node, ast.AugAssign) else ""
                return [f"{self._as(target)} {sign}= {self._as(value, self._type(target))};"]
            case ast.Return(value):
                return [f"return {self._as(value, self._types['return'])};" if value else "return;"]
            case ast.If(test, body, orelse):
                start, lines = f"if ({self._as(test)})", self._block(body)
                if len(lines) == 1 and not orelse and len(start + lines[0]) < 0.8 * _WIDTH:
                    return [f"{start} {lines[0].strip()}"]
                other = ["} else {", *self._block(orelse)] if orelse else []
                return [start + " {", *lines, *other, "}"]
            case ast.For(ast.Name(name), ast.Call(_, bounds), body):
                first, stop, *step = ["0"] * (len(bounds) == 1) + [self._as(n) for n in bounds]
                until = f"<= {stop[:-4]}" if stop.endswith(" + 1") else f"< {stop}"
                advance = f"{name} += {step[0]}" if step else f"{name}++"
                start = f"for (int {name} = {first}; {name} {until}; {advance}) {{"
                return [start, *self._block(body, **{name: "int"}), "}"]
        return [{ast.Continue: "continue;", ast.Break: "break;"}[type(node)]]

    def _type(self, *nodes: ast.expr) -> str:
        """The type in which these can be combined."""
        return "float" if any(self._expression(each)[1] == "float" for each in nodes) else "int"

    def _as(self, node: ast.expr, kind: str = "", binding: int = _CHOICE) -> str:
        """An expression of this type, in brackets unless it binds so tightly."""
        text, own, tightness = self._expression(node)
        if kind == "float" and own == "int":
            return f"{text}.0f" if text.isdigit() else f"(float){self._as(node, '', _PREFIX)}"
        return text if tightness >= binding else f"({text})"

    def _expression(self, node: Any) -> tuple[str, str, int]:
        """Its text, its type, and how tightly it binds."""
        match node:
            case ast.Constant(int(value) | float(value)):
                return _number(value), "float" if isinstance(value, float) else "int", _ATOM
            case ast.Name() | ast.Attribute():
                name = name_of(node)
                text = {"math.inf": "INFINITY", "math.nan": "NAN"}.get(name, name)
                return text.replace(".", "->"), self._types[name], _ATOM
            case ast.Subscript(array, index):
                at = [self._as(each) for each in getattr(index, "elts", [index])]
                if name_of(array) == "w.frame":
                    at = [at[1] if at[0] == "0" else f"(long)({at[0]}) * w->columns + {at[1]}"]
                return f"{name_of(array).replace('.', '->')}[{']['.join(at)}]", "float", _ATOM
            case ast.UnaryOp(op, operand):
                kind = "int" if isinstance(op, ast.Not) else self._type(operand)
                return _OPERATORS[type(op)] + self._as(operand, "", _ATOM), kind, _PREFIX
            case ast.BinOp(left, op, right):
                kind = "float" if isinstance(op, ast.Div) else self._type(left, right)
                own = _SUM if isinstance(op, ast.Add | ast.Sub) else _PRODUCT
                sides = self._as(left, kind, own), self._as(right, kind, own + 1)
                return f" {_OPERATORS[type(op)]} ".join(sides), kind, own
            case ast.Compare(left, ops, others):
                kind = self._type(left, *others)
                terms = [self._as(each, kind, _SUM) for each in (left, *others)]
                pairs = zip(terms, ops, terms[1:], strict=False)
                text = " && ".join(f"{a} {_OPERATORS[type(op)]} {b}" for a, op, b in pairs)
                return text, "int", _COMPARISON if len(ops) == 1 else _LOGIC
            case ast.BoolOp(op, values):
                terms = [self._as(each, "", _COMPARISON) for each in values]
                return f" {_OPERATORS[type(op)]} ".join(terms), "int", _LOGIC
            case ast.IfExp(test, body, orelse):
                kind = self._type(body, orelse)
                either, other = (self._as(each, kind, _LOGIC) for each in (body, orelse))
                return f"{self._as(test, '', _LOGIC)} ? {either} : {other}", kind, _CHOICE
        return self._call(name_of(node.func), node.args)

    def _call(self, name: str, given: list[ast.expr]) -> tuple[str, str, int]:
        if name in ("int", "float", "bool"):
            return f"({_TYPES[name]}){self._as(given[0], '', _PREFIX)}", _TYPES[name], _PREFIX
        if function := self._program.functions.get(name):
            kind, kinds = self._types[name], [_type_of(n.annotation) for n in function.args.args]
        elif name == "math.isfinite":
            name, kind, kinds = "isfinite", "int", ["float"]
        else:
            kind = "float" if "." in name else self._type(*given)
            name, kinds = re.sub(r"math\.(.*)", r"\1f", name, count=1), [kind] * len(given)
            if name in ("abs", "min", "max"):
                name = f"{name}_{kind}".replace("abs_float", "fabsf")
        return f"{name}({', '.join(map(self._as, given, kinds))})", kind, _ATOM


def _type_of(annotation: Any) -> str:
    return _TYPES[ast.unparse(annotation)]


def _wrapped(line: str) -> str:
    if len(line) <= _WIDTH or line.startswith("/*"):
        return line
    indent = " " * (len(line) - len(line.lstrip()) + 8)
    return textwrap.fill(line, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
