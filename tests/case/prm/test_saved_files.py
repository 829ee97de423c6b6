"""Both formats as people really save them, and as nobody would."""

import random
import re

import pytest

from vofgpu.case import load_case
from vofgpu.case.writer import case_text
from vofgpu.errors import InputError

TOML = """\
[parameters]
radius = 0.3
[domain]
lower = [0, 0]
upper = [2, 1]
[fluid0]
density = 1
viscosity = 1
[fluid1] # oil
density = 800
kinematic_viscosity = 0.02
[interface]
shape = "radius - hypot(x - 1, y - 0.5)"
method = "filtered"
[boundary]
left = { type = "inflow", velocity = ["if(y < 0.5, t, 0)", 0], phase = 0 }
right = "outflow"
bottom = "no-slip"
top = "slip"
[mesh]
max_level = 4
[time]
end = 0.5
"""

COMMENT = "# densité à 20 °C\n"
SAVED = {
    "utf-8 with a mark": lambda text: (COMMENT + text).encode("utf-8-sig"),
    "utf-16": lambda text: (COMMENT + text).encode("utf-16"),
    "utf-16-be with a mark": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16-le without a mark": lambda text: (COMMENT + text).encode("utf-16-le"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: (COMMENT + text.replace("oil", "huile légère…")).encode("cp1252"),
    "mac-roman, CR": lambda text: (COMMENT + text).replace("\n", "\r").encode("mac-roman"),
    "shift-jis ending in the byte of a backslash": lambda text: ("# 密度の表\n" + text).encode("shift-jis"),
    "CRLF, DOS end mark": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" = ", "\xa0=\xa0").encode(),
    "true minus signs": lambda text: text.replace(" - ", " \u2212 ").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "4.0 for 4": lambda text: text.replace("= 4\n", "= 4.0\n").encode(),
    "other letter case": lambda text: re.sub("bdf2|true|filtered|slip", lambda m: m[0].upper(), text).encode(),
}


@pytest.fixture(params=[".toml", ".prm"])
def sample(request, prm):
    settings = (
        *prm.sides("function", "outlet", "noslip", "slip"),
        "boundary conditions/bc 0/u/Function constants = U=1.5, h=0.5",
        "boundary conditions/bc 0/u/Function expression = y < h & t > 0 ? U*t : 0",
        "source term/fluid dynamics/Function expression = 0; -9.81; 0",
        "simulation control/adapt = true",
        "simulation control/adapt time step to respect CTR = true",
        "mesh adaptation/type = kelly",
        "mesh adaptation/variable = phase",
        "mesh adaptation/fraction refinement = 0.99",
        "VOF/surface tension force/enable = true",
        "VOF/surface tension force/surface tension coefficient = 0.07",
        "dimensionality/length = 1",
    )
    return request.param, TOML if request.param == ".toml" else prm.text(*settings)


def computed(case):
    """The case's text, but for the spacing inside formulas."""
    return re.sub(r"\s|\\t", "", re.sub("#.*", "", case_text(case)))


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_saved_variant_is_the_clean_files_case(prm, sample, save):
    extension, text = sample
    clean = load_case(prm.write(text, f"clean{extension}"))
    variant = load_case(prm.write(save(text), f"goutte légère{extension.upper()}"))
    assert computed(variant) == computed(clean)


def test_a_decimal_comma_is_named_wherever_it_stands(prm, sample):
    extension, text = sample
    points = [found.start() for found in re.finditer(r"(?<=\d)\.(?=\d)", text)]
    assert len(points) >= 5
    for point in points:
        with pytest.raises(InputError, match="comma"):
            load_case(prm.write(f"{text[:point]},{text[point + 1 :]}", f"comma{extension}"))


def test_a_decimal_comma_in_the_grid_arguments_is_named(prm):
    assert "decimal comma" in prm.error("mesh/grid arguments = 2, 1 : 0, 0 : 2,5, 1 : true")


PIECES = (
    *"\n \t\\#=,;:.()[]{}\"'^&|?-+*/0é\x00",
    *("end\n", "subsection ", "set ", "include ", "if(", "1e308", "1e-320", "-1", "9" * 400, "nan", "inf", "true"),
)


def mutated(text, rng):
    lines = text.split("\n")
    for _ in range(rng.randint(1, 3)):
        index, action = rng.randrange(len(lines)), rng.randrange(6)
        line = lines[index]
        cut = rng.randint(0, len(line))
        lines[index] = (
            "",
            rng.choice(lines),
            line[:cut] + rng.choice(PIECES) + line[cut + rng.randrange(3) :],
            line.partition("=")[0] + "=" + rng.choice(lines).partition("=")[2] if "=" in line else line,
            *[re.sub(r"\d[\d.]*", lambda number: rng.choice([number[0], *PIECES[-7:], "0"]), line)] * 2,
        )[action]
    data = bytearray("\n".join(lines).encode(rng.choice(["utf-8"] * 9 + ["utf-16"])))
    if rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounds", [400, pytest.param(5000, marks=pytest.mark.slow)])
def test_a_damaged_file_gives_a_case_or_one_message(prm, sample, rounds):
    extension, text = sample
    rng, accepted = random.Random(6), 0
    for _ in range(rounds):
        try:
            case = load_case(prm.write(mutated(text, rng), f"fuzz{extension}"))
        except InputError as error:
            assert f"fuzz{extension}" in str(error) and len(str(error)) < 2000
        else:
            accepted += 1
            assert case_text(load_case(prm.write(case_text(case), "shown.toml"))) == case_text(case)
    assert 0.02 * rounds < accepted < 0.9 * rounds
