"""Convex solids: what the arm, the parts and the fixtures are made of."""

from itertools import compress, pairwise
from typing import Self

import numpy as np
from attrs import evolve, frozen

from pendant.controller.events import Shape
from pendant.gui.scene.camera import Array

CACHED = 1024
"""How many solids a cell may have and still be drawn at full speed."""


@frozen(eq=False)
class Polyhedron:
    """A point p is outside face i if `normals[i] @ p > offsets[i]`."""

    shape: Shape
    corners: Array
    faces: list[list[int]]
    normals: Array
    offsets: Array
    centre: Array

    @classmethod
    def of(cls, shape: Shape) -> Self | None:
        """None for a shape that has no face with any area."""
        corners, faces = np.array(shape.vertices, dtype=float), [face for face in shape.faces if len(face) > 2]
        if not faces:
            return None
        edges = np.array([edge for face in faces for edge in pairwise([*face, face[0]])])
        starts = np.cumsum([0, *map(len, faces[:-1])])
        areas = np.add.reduceat(np.cross(corners[edges[:, 0]], corners[edges[:, 1]]), starts)
        sizes = np.linalg.norm(areas, axis=1)
        if not (kept := sizes > 1e-12).any():
            return None
        faces, normals = list(compress(faces, kept)), areas[kept] / sizes[kept, None]
        offsets = (normals * corners[[face[0] for face in faces]]).sum(axis=1)
        return cls(shape, corners, faces, normals, offsets, corners.mean(axis=0))

    def at(self, frame: list[float]) -> Self:
        """Posed by a position and then a rotation matrix."""
        shift, turn = np.array(frame[:3]), np.array(frame[3:]).reshape(3, 3).T
        normals = self.normals @ turn
        return evolve(
            self,
            corners=self.corners @ turn + shift,
            normals=normals,
            offsets=self.offsets + normals @ shift,
            centre=self.centre @ turn + shift,
        )

    def hit(self, eye: Array, ray: Array) -> float | None:
        """How far along a ray it enters this solid, if it does."""
        slopes, heights = self.normals @ ray, self.normals @ eye - self.offsets
        if (heights[slopes == 0] > 0).any():
            return None
        enters = (-heights[slopes < 0] / slopes[slopes < 0]).max(initial=0)
        leaves = (-heights[slopes > 0] / slopes[slopes > 0]).min(initial=np.inf)
        return float(enters) if enters < leaves else None

    def footprint(self) -> Array:
        """Its outline from straight above, on the table."""
        points = sorted(map(tuple, self.corners[:, :2].tolist()))
        return np.array([(x, y, 0.0) for x, y in _half_hull(points) + _half_hull(points[::-1])])


def _half_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (ax, ay), (bx, by) = hull[-2:]
            if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                break
            hull.pop()
        hull.append((x, y))
    return hull[:-1]
