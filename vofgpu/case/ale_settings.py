"""The table that only the moving-mesh solver reads."""

from vofgpu.case.values import Table


class Ale(Table):
    pass
