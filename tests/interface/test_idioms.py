"""Idioms that work on one supported version of a library and fail on another."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "python/scefm"


def is_text(node):
    return isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str)


def repeats_by_a_condition(node):
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    if is_text(node.left):
        return not isinstance(node.right, ast.Constant)
    return isinstance(node.left, ast.List | ast.Tuple) and isinstance(node.right, ast.Compare)


def test_no_sequence_is_repeated_by_a_condition():
    """A comparison of NumPy's numbers gives its own bool, which NumPy 2.5 refuses as a count."""
    found = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if repeats_by_a_condition(node)
    ]
    assert found == []
