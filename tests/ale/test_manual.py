import re
from pathlib import Path

import pytest

from vofgpu import ale, mesh

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "moving-mesh.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("example", re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), ids=["theory", "mesh"])
def test_the_examples_run(example):
    exec(example, {})


def test_every_public_name_is_described():
    names = {*ale.__all__, *mesh.__all__} - {"create", "estimate"}
    assert [name for name in names if not re.search(rf"\b{name}\b", PAGE)] == []
