"""How the nodes move in a step. Only each interface node's shift along its normal is an unknown.

Along the interface, nodes slide so as to deform it least, minimising ∫ |∂δ/∂s|² ds (Hu and Li's minimal
deformation rate): a bubble that translates takes its nodes with it. Vertices in the bulk follow as a Hookean
solid, stiffer where cells are smaller, and slide along the sides.
"""

import numpy as np

from vofgpu.ale.factors import assemble, factor_definite
from vofgpu.ale.layout import Layout
from vofgpu.mesh.quadratic import Array, length


class PseudoSolid:
    """Carries a displacement of the interface into the bulk. It is unstressed when the mesh is made."""

    def __init__(self, layout: Layout) -> None:
        mesh, vertices = layout.mesh, len(layout.mesh.points)
        self.layout = layout
        given = np.zeros((vertices, 2), dtype=bool)
        given[mesh.interface_vertices] = True
        for side in layout.problem.sides:
            given[side.holds(mesh.points), side.axis] = True
        slots = np.arange(2 * vertices).reshape(-1, 2)
        leaders, numbers = np.unique(slots[layout.twin[:vertices]][~given], return_inverse=True)
        self.equations = np.full((vertices, 2), len(leaders))
        self.equations[~given] = numbers

        stiffness = self._stiffness(mesh.corners, layout.problem.settings.poisson_ratio)
        rows, columns = self.equations[mesh.triangles][..., None, None], slots[mesh.triangles][:, None, None]
        self.factors = factor_definite(
            assemble([(rows, self.equations.ravel()[columns], stiffness)], len(leaders))
        )
        loads = assemble([(rows, columns, stiffness)], 2 * vertices).tocsr()
        self.loads = loads[: len(leaders)]

    @staticmethod
    def _stiffness(corners: Array, poisson_ratio: float) -> Array:
        """(cells, 3, 2, 3, 2), in plane strain, with a modulus inversely as the cell's area."""
        arms = corners[:, 1:] - corners[:, :1]
        gradients = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]]) @ np.linalg.inv(arms).swapaxes(1, 2)
        dilation = np.einsum("cai,cbj->caibj", gradients, gradients)
        shear = np.einsum("cak,cbk,ij->caibj", gradients, gradients, np.eye(2)) + dilation.swapaxes(2, 4)
        return shear + 2 * poisson_ratio / (1 - 2 * poisson_ratio) * dilation

    def extend(self, along_interface: Array) -> Array:
        """The displacement of every node."""
        mesh, on_interface = self.layout.mesh, self.layout.interface_nodes
        displacement = np.zeros(mesh.nodes.shape)
        displacement[on_interface] = along_interface
        vertices = displacement[: len(mesh.points)]
        vertices -= np.append(self.factors.solve(self.loads @ vertices.ravel()), 0)[self.equations]
        ends = np.take(vertices, mesh.edges.T, axis=0)
        displacement[len(mesh.points) :] = (ends[0] + ends[1]) / 2
        displacement[on_interface] = along_interface
        return displacement


def shift_directions(layout: Layout, nodes: Array) -> Array:
    """The unit normal, out of fluid 1, at each interface node; at its ends, the direction of the side."""
    edges = np.searchsorted(layout.interface_nodes, layout.interface_edges)
    start, middle, end = nodes[layout.interface_edges.T]
    tangents = np.zeros((len(layout.interface_nodes), 2))
    for column, tangent in enumerate(
        (4 * middle - 3 * start - end, end - start, 3 * end + start - 4 * middle)
    ):
        tangents[edges[:, column]] += tangent / length(tangent)[:, None]
    directions = tangents[:, ::-1] * [1, -1] / length(tangents)[:, None]
    for contact in layout.contacts:
        directions[np.searchsorted(layout.interface_nodes, contact.node)] = np.abs(contact.wetted)
    return directions


class InterfaceMotion:
    """The displacement of the interface's nodes that goes with their shifts, starting from `nodes`."""

    def __init__(self, layout: Layout, nodes: Array) -> None:
        count = len(layout.interface_nodes)
        self.directions = shift_directions(layout, nodes)
        self.tangents = self.directions[:, ::-1] * [-1, 1]
        ends = np.searchsorted(layout.interface_nodes, [contact.node for contact in layout.contacts])
        self.tangents[ends] = 0
        links = np.vstack([layout.interface_edges[:, :2], layout.interface_edges[:, 1:]]).T
        self.links = np.searchsorted(layout.interface_nodes, links)
        spans = length(nodes[links[1]] - nodes[links[0]])[:, None]
        self.pulls = self.tangents[self.links] * np.array([-1, 1])[:, None, None] / np.sqrt(spans)
        self.weights = 1 / np.sqrt(spans)
        stiffness = (self.pulls[:, None] * self.pulls[None]).sum(axis=-1)
        blocks = [(self.links[:, None], self.links[None], stiffness), (ends, ends, np.array(1.0))]
        self.factors = factor_definite(assemble(blocks, count)) if count else None

    def displacement(self, shifts: Array) -> Array:
        normal = shifts[:, None] * self.directions
        if self.factors is None:
            return normal
        stretch = (normal[self.links[1]] - normal[self.links[0]]) * self.weights
        loads = np.bincount(self.links.ravel(), (self.pulls * stretch).sum(axis=-1).ravel())
        return normal - self.factors.solve(loads)[:, None] * self.tangents
