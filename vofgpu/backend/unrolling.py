"""Write out a kernel's loops over axes for one layout, since Numba compiles neither generators nor mixed tuples.

    sum(p[cell + STEP[d]] for d in AXES)    becomes    p[cell + 1] + p[cell + 21]

Every generator is written out, in `sum`, `min`, `max`, `any`, `all`, `math.prod`, `tuple` or after a star. So is a
`for` over a constant tuple, which may hold no `break` or `continue`. An `if` on constants keeps only its live branch.
The checked back end runs the source as it stands, and so tests this module.
"""

import ast
import copy
import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

_ITERABLES = {function.__name__: function for function in (range, enumerate, zip, len)}
_OPERATORS = {"sum": ast.Add, "math.prod": ast.Mult}
_CONNECTIVES = {"any": ast.Or, "all": ast.And}


def _literal(value: Any) -> ast.expr:
    if isinstance(value, tuple):
        return ast.Tuple([_literal(member) for member in value], ast.Load())
    return ast.Constant(value)


def _is_literal(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) or (isinstance(node, ast.Tuple) and all(map(_is_literal, node.elts)))


def _value(node: ast.expr) -> Any:
    """Of an expression in the package's own source that holds nothing but literals."""
    code = compile(ast.fix_missing_locations(ast.Expression(node)), "<kernel>", "eval")
    return eval(code, {"__builtins__": _ITERABLES})


def _bound(target: ast.expr, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(target, ast.Tuple):
        for member, part in zip(target.elts, value, strict=True):
            yield from _bound(member, part)
    else:
        yield ast.unparse(target), value


def _is_constant(value: Any) -> bool:
    return isinstance(value, int | float) or (type(value) is tuple and all(map(_is_constant, value)))


class _Unroller(ast.NodeTransformer):
    def __init__(self, constants: Mapping[str, Any]) -> None:
        self._constants = constants

    def _each(self, target: ast.expr, values: ast.expr) -> Iterator["_Unroller"]:
        for value in _value(values):
            yield _Unroller({**self._constants, **dict(_bound(target, value))})

    def _copied(self, node: ast.AST) -> Any:
        return self.visit(copy.deepcopy(node))

    def _statements(self, body: list[ast.stmt]) -> list[ast.stmt]:
        made = [self._copied(statement) for statement in body]
        flat = [statement for part in made for statement in (part if isinstance(part, list) else [part])]
        end = next((index + 1 for index, one in enumerate(flat) if isinstance(one, ast.Return)), len(flat))
        return flat[:end]

    def _terms(self, element: ast.expr, loops: list[ast.comprehension]) -> Iterator[ast.expr]:
        if not loops:
            yield self._copied(element)
            return
        for inner in self._each(loops[0].target, self._copied(loops[0].iter)):
            if all(_value(inner._copied(condition)) for condition in loops[0].ifs):
                yield from inner._terms(element, loops[1:])

    def _spliced(self, members: list[ast.expr]) -> list[ast.expr]:
        made: list[ast.expr] = []
        for member in members:
            if isinstance(member, ast.Starred) and isinstance(member.value, ast.GeneratorExp):
                made += self._terms(member.value.elt, member.value.generators)
            else:
                made.append(self.visit(member))
        return made

    def visit_Name(self, node: ast.Name) -> ast.expr:
        is_known = isinstance(node.ctx, ast.Load) and node.id in self._constants
        return _literal(self._constants[node.id]) if is_known else node

    def visit_Tuple(self, node: ast.Tuple) -> ast.expr:
        return ast.Tuple(self._spliced(node.elts), node.ctx)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name, first = ast.unparse(node.func), next(iter(node.args), None)
        if name == "abs" and first and _is_literal(value := self._copied(first)):
            return _literal(abs(_value(value)))
        if not isinstance(first, ast.GeneratorExp):
            return ast.Call(self.visit(node.func), self._spliced(node.args), node.keywords)
        terms = list(self._terms(first.elt, first.generators))
        if name == "tuple":
            return ast.Tuple(terms, ast.Load())
        if name in _CONNECTIVES:
            return ast.BoolOp(_CONNECTIVES[name](), terms) if len(terms) > 1 else terms[0]
        if name in _OPERATORS:
            return reduce(lambda left, right: ast.BinOp(left, _OPERATORS[name](), right), terms)
        return reduce(lambda left, right: ast.Call(node.func, [left, right], []), terms)

    def _folded(self, node: ast.expr) -> Any:
        self.generic_visit(node)
        operands = (child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr))
        return _literal(_value(node)) if all(map(_is_literal, operands)) else node

    visit_BinOp = visit_UnaryOp = visit_Compare = visit_Subscript = _folded

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        """Only leading constants decide, as the others would not be reached."""
        first = self.visit(node.values[0])
        rest = node.values[1] if len(node.values) == 2 else ast.BoolOp(node.op, node.values[1:])
        if not _is_literal(first):
            return ast.BoolOp(node.op, [first, self.visit(rest)])
        return first if bool(_value(first)) == isinstance(node.op, ast.Or) else self.visit(rest)  # type: ignore[no-any-return]

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        test = self.visit(node.test)
        if _is_literal(test):
            return self.visit(node.body if _value(test) else node.orelse)
        return ast.IfExp(test, self.visit(node.body), self.visit(node.orelse))

    def visit_If(self, node: ast.If) -> Any:
        test = self.visit(node.test)
        if _is_literal(test):
            return self._statements(node.body if _value(test) else node.orelse) or ast.Pass()
        return ast.If(test, self._statements(node.body), self._statements(node.orelse))

    def visit_For(self, node: ast.For) -> Any:
        values = self.visit(node.iter)
        if not _is_literal(values):
            return ast.For(node.target, values, self._statements(node.body), [], None)
        return [statement for inner in self._each(node.target, values) for statement in inner._statements(node.body)]


def unrolled(function: Callable[..., Any], names: dict[str, Any]) -> Callable[..., Any]:
    """The function, written out with the constants among `names`, which become its globals."""
    (definition,) = ast.parse(textwrap.dedent(getattr(function, "source", None) or inspect.getsource(function))).body
    assert isinstance(definition, ast.FunctionDef)
    own = {*function.__code__.co_varnames, *function.__code__.co_cellvars}
    constants = {name: value for name, value in names.items() if name not in own and _is_constant(value)}
    definition.body = _Unroller(constants)._statements(definition.body)
    definition.decorator_list, definition.returns = [], None
    for argument in definition.args.args:
        argument.annotation = None
    module = ast.fix_missing_locations(ast.Module([definition], []))
    ast.increment_lineno(module, function.__code__.co_firstlineno - 1)
    made: dict[str, Any] = {}
    exec(compile(module, function.__code__.co_filename, "exec"), names, made)
    return made[definition.name]  # type: ignore[no-any-return]
