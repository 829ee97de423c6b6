"""Fuse multiplications with the additions that follow them, as an assembler may.

PTX allows it where neither instruction names a rounding mode. Which pairs an assembler picks is its own affair;
this takes every pair that no label separates, and leaves the multiplication for any other reader of its result.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from .parse import Instruction, Module, Statement

_UNROUNDED = re.compile(r"(mul|neg|add|sub)\.(f32|f64)")
_NAME = re.compile(r"[%\w$]+")


class _Product(NamedTuple):
    factors: tuple[str, ...]
    negated: bool


def fused(module: Module) -> Module:
    return replace(module, functions=[replace(item, body=list(_fuse(item.body))) for item in module.functions])


def _fuse(body: list[Statement]) -> Iterator[Statement]:
    # The registers that hold a product whose factors are still in theirs.
    products: dict[str, _Product] = {}
    for statement in body:
        if not isinstance(statement, Instruction):
            products = {}
            yield statement
            continue
        match = _UNROUNDED.fullmatch(statement.opcode)
        name, type_ = match.groups() if match else ("", "")
        yield _fused_sum(statement, name, type_, products) if name in ("add", "sub") else statement
        written, sources = set(_NAME.findall("".join(statement.operands[:1]))), statement.operands[1:]
        made = _Product(sources, False) if name == "mul" else None
        if name == "neg" and (product := products.get(sources[0])):
            made = product._replace(negated=not product.negated)
        products = {register: item for register, item in products.items() if register not in written}
        if made and statement.guard is None:
            products[statement.operands[0]] = made
        products = {register: item for register, item in products.items() if written.isdisjoint(item.factors)}


def _fused_sum(instruction: Instruction, name: str, type_: str, products: dict[str, _Product]) -> Instruction:
    target, first, second = instruction.operands
    subtracts = name == "sub"
    if product := products.get(first):
        signs, term = (product.negated, subtracts), second
    elif product := products.get(second):
        signs, term = (product.negated != subtracts, False), first
    else:
        return instruction
    opcode = f"fused{''.join('-' if negated else '+' for negated in signs)}.{type_}"
    return replace(instruction, opcode=opcode, operands=(target, *product.factors, term))
