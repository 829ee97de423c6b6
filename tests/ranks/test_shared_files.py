"""A file that ranks write together is the file that one process writes."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.blocks import random_layout, with_formulas
from tests.grids import seeds
from vofgpu.io import hdf
from vofgpu.io.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from vofgpu.io.states import Lazy
from vofgpu.io.vtkhdf import write_fields
from vofgpu.ranks.threads import on_threads
from vofgpu.surface import Surface

sizes = st.integers(2, 6)


def uneven_starts(count, size, seed):
    """Some ranks may get no rows."""
    return np.array([0, *np.sort(np.random.default_rng(seed).integers(count + 1, size=size - 1)), count])


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item[()].tolist()} if hasattr(item, "shape") else {}))
    return found


@pytest.mark.parametrize("dimension", [2, 3])
@settings(max_examples=5, deadline=None)
@given(seed=seeds, size=sizes, chunk=st.integers(7, 300))
def test_a_field_file_does_not_depend_on_who_owns_its_blocks(tmp_path_factory, dimension, seed, size, chunk):
    folder, layout = tmp_path_factory.mktemp("fields"), random_layout(seed, dimension, side=4)
    starts = uneven_starts(len(layout.spans), size, seed)
    interface = [] if dimension == 2 else Surface(np.eye(3), np.array([[0, 1, 2]]))

    def fields(own):
        part = replace(layout, origins=layout.origins[own], spans=layout.spans[own])
        return with_formulas(part, {"velocity": np.sin}, {"phase": lambda points: points.sum(axis=-1)})

    def write(ranks):
        write_fields(folder / "shared", 0.5, fields(slice(*starts[ranks.rank :][:2])), interface, ranks)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hdf, "_MOST_ROWS_IN_CHUNK", chunk)
        on_threads(size, write)
    write_fields(folder / "alone", 0.5, fields(slice(None)), interface)
    assert datasets(folder / "shared") == datasets(folder / "alone")


@settings(max_examples=8, deadline=None)
@given(seed=seeds, writers=sizes, readers=sizes)
def test_a_checkpoint_gives_each_of_other_ranks_its_own_rows(tmp_path_factory, seed, writers, readers):
    folder, rows = tmp_path_factory.mktemp("checkpoint"), np.random.default_rng(seed).random((23, 4, 5))
    written, wanted = uneven_starts(23, writers, seed), uneven_starts(23, readers, seed + 1)

    def write(ranks):
        state = Lazy({"phase": rows[slice(*written[ranks.rank :][:2])].copy}, divided={"phase"})
        write_checkpoint(folder / "new", Checkpoint("case", {}, {"series.csv": b"time"}, state), folder / "old", ranks)

    def read(ranks):
        return read_checkpoint(folder / "new", ranks).state.share("phase", ranks, wanted)

    on_threads(writers, write)
    found = on_threads(readers, read)
    assert [len(part) for part in found] == np.diff(wanted).tolist()
    assert np.array_equal(np.concatenate(found), rows)
