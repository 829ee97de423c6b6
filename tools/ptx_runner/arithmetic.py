"""The C expression for each PTX instruction that computes one register from others.

An opcode is listed with all of its modifiers, so one that differs in any of them is unknown rather than
approximated. In a template `{0}`, `{1}`, ... are the sources, already of the types that the entry names.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

SIGNED = ("s16", "s32", "s64")
UNSIGNED = ("u16", "u32", "u64")
BITS = ("b16", "b32", "b64")
FLOATS = ("f32", "f64")
_RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_OPPOSITES = {"lt": ">=", "le": ">", "gt": "<=", "ge": "<"}
_LOGIC = {"and": "&", "or": "|", "xor": "^"}
_TO_INTEGRAL = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_DIRECTIONS = {"rz": 0, "rm": -1, "rp": 1}


@dataclass(frozen=True)
class Operation:
    result: str
    sources: tuple[str, ...]
    template: str


Entries = Iterator[tuple[str, Operation]]


@cache
def operations() -> dict[str, Operation]:
    groups = (_integers(), _carries(), _bitwise(), _floats(), _approximations(), _choices(), _conversions())
    return {opcode: operation for group in groups for opcode, operation in group}


def _uniform(name: str, type_: str, template: str) -> tuple[str, Operation]:
    count = sum(f"{{{number}}}" in template for number in range(3))
    return f"{name}.{type_}", Operation(type_, (type_,) * count, template)


def _integers() -> Entries:
    for type_ in SIGNED + UNSIGNED:
        bits = int(type_[1:])
        wide = f"{type_[0]}{2 * bits}"
        wide_c = wide if bits < 64 else ("__int128" if type_ in SIGNED else "unsigned __int128")
        product = f"({wide_c}){{0}} * {{1}}"
        divisor = "({1} ? {1} : (fail(DIVISION_BY_ZERO, {line}, 0, 0, 0), 1))"
        for name, template in {
            "add": "{0} + {1}",
            "sub": "{0} - {1}",
            "mul.lo": "{0} * {1}",
            "mad.lo": "{0} * {1} + {2}",
            "mul.hi": f"{product} >> {bits}",
            "mad.hi": f"({product} >> {bits}) + {{2}}",
            "div": "{0} / " + divisor,
            "rem": "{0} % " + divisor,
            "min": "{0} < {1} ? {0} : {1}",
            "max": "{0} > {1} ? {0} : {1}",
            "neg": "-{0}",
            "abs": "{0} < 0 ? -{0} : {0}",
        }.items():
            yield _uniform(name, type_, template)
        if bits < 64:
            yield f"mul.wide.{type_}", Operation(wide, (type_, type_), product)
            yield f"mad.wide.{type_}", Operation(wide, (type_, type_, wide), product + " + {2}")


def _carries() -> Entries:
    """Extended precision, which the argument reduction of sine and cosine uses."""
    low, high = "(u64)(u32)({0} * {1}) + {2}", "((u64){0} * {1} >> 32) + {2}"
    for plain, chained, total, sign in (
        ("add", "addc", "(u64){0} + {1}", "+"),
        ("sub", "subc", "(u64){0} - {1}", "-"),
        ("mad.lo", "madc.lo", low, "+"),
        ("mad.hi", "madc.hi", high, "+"),
    ):
        keep_carry = "({{ u64 total = %s; carry = total >> 32 & 1; total; }})"
        yield _uniform(f"{plain}.cc", "u32", keep_carry % total)
        yield _uniform(f"{chained}.cc", "u32", keep_carry % f"{total} {sign} carry")
        yield _uniform(chained, "u32", f"{total} {sign} carry")


def _bitwise() -> Entries:
    for type_ in (*BITS, "pred"):
        for name, symbol in _LOGIC.items():
            yield _uniform(name, type_, f"{{0}} {symbol} {{1}}")
        yield _uniform("not", type_, "!{0}" if type_ == "pred" else "~{0}")
    for type_ in BITS + SIGNED + UNSIGNED:
        bits, is_signed = int(type_[1:]), int(type_ in SIGNED)
        emptied = f"{{0}} >> {bits - 1}" if is_signed else "0"
        yield f"shr.{type_}", Operation(type_, (type_, "u32"), f"{{1}} < {bits} ? {{0}} >> {{1}} : {emptied}")
        field = f"extract_field({{0}}, {{1}}, {{2}}, {bits}, {is_signed})"
        yield f"bfe.{type_}", Operation(type_, (type_, "u32", "u32"), field)
    for type_ in BITS:
        bits = int(type_[1:])
        yield f"shl.{type_}", Operation(type_, (type_, "u32"), f"{{1}} < {bits} ? {{0}} << {{1}} : 0")
        yield (
            f"clz.{type_}",
            Operation("u32", (type_,), f"{{0}} ? __builtin_clzll({{0}}) - {64 - bits} : {bits}"),
        )
        yield f"popc.{type_}", Operation("u32", (type_,), "__builtin_popcountll({0})")
        yield (
            f"bfi.{type_}",
            Operation(type_, (type_, type_, "u32", "u32"), "insert_field({0}, {1}, {2}, {3})"),
        )
    yield _uniform("shf.l.wrap", "b32", "((u64){1} << 32 | {0}) << ({2} & 31) >> 32")
    yield _uniform("shf.r.wrap", "b32", "((u64){1} << 32 | {0}) >> ({2} & 31)")
    yield _uniform("prmt", "b32", "permute_bytes({0}, {1}, {2})")


def _floats() -> Entries:
    for type_ in FLOATS:
        suffix = "f" if type_ == "f32" else ""
        for name, symbol in {"add": "+", "sub": "-", "mul": "*"}.items():
            yield _uniform(name, type_, f"{{0}} {symbol} {{1}}")
            yield _uniform(f"{name}.rn", type_, f"{{0}} {symbol} {{1}}")
        for name, template in {
            "div.rn": "{0} / {1}",
            "rcp.rn": "1 / {0}",
            "neg": "-{0}",
            "abs": f"__builtin_fabs{suffix}({{0}})",
            "sqrt.rn": f"__builtin_sqrt{suffix}({{0}})",
            "fma.rn": f"__builtin_fma{suffix}({{0}}, {{1}}, {{2}})",
            "copysign": f"__builtin_copysign{suffix}({{1}}, {{0}})",
            "min": f"min_{type_}({{0}}, {{1}})",
            "max": f"max_{type_}({{0}}, {{1}})",
        }.items():
            yield _uniform(name, type_, template)
        for test, template in {"finite": "__builtin_isfinite({0})", "notanumber": "{0} != {0}"}.items():
            yield f"testp.{test}.{type_}", Operation("pred", (type_,), template)
        # Not PTX: `fusion` writes these, with the signs of the product and of the term that is added.
        for product, term in ("++", "+-", "-+", "--"):
            yield _uniform(f"fused{product}{term}", type_, f"__builtin_fma{suffix}({product}{{0}}, {{1}}, {term}{{2}})")
    for mode, direction in _DIRECTIONS.items():
        yield _uniform(f"add.{mode}", "f32", f"directed_f32((long double){{0}} + {{1}}, {direction})")
        yield _uniform(f"fma.{mode}", "f32", f"directed_f32((long double){{0}} * {{1}} + {{2}}, {direction})")


def _approximations() -> Entries:
    """The seeds of the maths library. A GPU's differ from these in the last bits."""
    for name, template in {
        "rcp": "1 / %s",
        "sqrt": "__builtin_sqrtf(%s)",
        "rsqrt": "1 / __builtin_sqrt(%s)",
        "ex2": "__builtin_exp2f(%s)",
        "lg2": "__builtin_log2f(%s)",
    }.items():
        yield _uniform(f"{name}.approx", "f32", template % "{0}")
        yield _uniform(f"{name}.approx.ftz", "f32", f"flush_f32({template % 'flush_f32({0})'})")
    yield _uniform("rcp.approx.ftz", "f64", "upper_word(1 / upper_word({0}))")
    yield _uniform("rsqrt.approx.ftz", "f64", "upper_word(1 / __builtin_sqrt(upper_word({0})))")


def _choices() -> Entries:
    for type_ in BITS + SIGNED + UNSIGNED + FLOATS:
        tests = {name: f"{{0}} {symbol} {{1}}" for name, symbol in _RELATIONS.items()}
        if type_ in FLOATS:
            tests |= {f"{name}u": f"!({{0}} {symbol} {{1}})" for name, symbol in _OPPOSITES.items()}
            tests |= {
                "ne": "{0} < {1} || {0} > {1}",
                "neu": "{0} != {1}",
                "equ": "!({0} < {1} || {0} > {1})",
                "nan": "__builtin_isunordered({0}, {1})",
                "num": "!__builtin_isunordered({0}, {1})",
            }
        for name, test in tests.items():
            yield f"setp.{name}.{type_}", Operation("pred", (type_, type_), test)
        yield f"selp.{type_}", Operation(type_, (type_, type_, "pred"), "{2} ? {0} : {1}")
        yield _uniform("mov", type_, "{0}")
    yield _uniform("mov", "pred", "{0}")


def _conversions() -> Entries:
    integers = ("s8", "u8", *SIGNED, *UNSIGNED)
    for integer in integers:
        for source in integers:
            yield f"cvt.{integer}.{source}", Operation(integer, (source,), "{0}")
        bits = int(integer[1:])
        low, high = (f"INT{bits}_MIN", f"INT{bits}_MAX") if integer[0] == "s" else ("0", f"UINT{bits}_MAX")
        for real in FLOATS:
            yield f"cvt.rn.{real}.{integer}", Operation(real, (integer,), "{0}")
            nan = "0" if real == "f32" and bits < 64 else f"(u64)1 << {bits - 1}"
            for mode, function in _TO_INTEGRAL.items():
                template = f"SATURATE({integer}, __builtin_{function}({{0}}), {low}, {high}, {nan})"
                yield f"cvt.{mode}.{integer}.{real}", Operation(integer, (real,), template)
    for real in FLOATS:
        for mode, function in _TO_INTEGRAL.items():
            yield _uniform(f"cvt.{mode}.{real}", real, f"__builtin_{function}({{0}})")
    yield "cvt.f64.f32", Operation("f64", ("f32",), "{0}")
    yield "cvt.rn.f32.f64", Operation("f32", ("f64",), "{0}")
    yield _uniform("cvt.sat.f32", "f32", "min_f32(max_f32({0}, 0), 1)")
    yield _uniform("cvta.to.global", "u64", "{0}")
    yield _uniform("cvta.global", "u64", "{0}")
    for space in ("shared", "local", "const"):
        yield _uniform(f"cvta.{space}", "u64", "from_window({0})")
        yield _uniform(f"cvta.to.{space}", "u64", "to_window({0})")
