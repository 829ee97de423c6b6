"""Which of a tree's leaves a layer owns, and which it holds only as ghost blocks.

Kernels visit the owned blocks, which come first in every field. The ghost blocks that follow are copies of the
neighbours that another owner computes. Links name blocks by this numbering, so no kernel can tell the two apart.
"""

import numpy as np

from vofgpu.grid.links import LinkList, neighbour_links
from vofgpu.grid.tree import Flags, Integers, Tree


class Ownership:
    """A run of the `whole` tree's leaves in Morton order. `held` numbers those, and then the ghosts, in the tree."""

    def __init__(self, whole: Tree, owned: range | None = None) -> None:
        self.whole, self.first = whole, 0 if owned is None else owned.start
        self._owned = np.arange(len(whole)) if owned is None else np.array(owned)
        self.tree = whole if owned is None else whole.subset(self._owned)
        links = neighbour_links(whole, targets=self._owned)
        self.ghosts: Integers = np.zeros(0, int) if owned is None else np.setdiff1d(links.source, self._owned)
        self.held: Integers = np.concatenate((self._owned, self.ghosts))
        self._local = np.full(len(whole), -1)
        self._local[self.held] = np.arange(self.held.size)
        self.links = self._renumbered(links)

    def _renumbered(self, links: LinkList) -> LinkList:
        return LinkList(self._local[links.target], self._local[links.source], links.place)

    def links_within(self, members: Flags) -> LinkList:
        """For the owned blocks among these leaves of the whole tree, with all other leaves as boundary."""
        return self._renumbered(neighbour_links(self.whole, members, self._owned))

    def owned_of(self, flags: Flags) -> Flags:
        return flags[self._owned]
