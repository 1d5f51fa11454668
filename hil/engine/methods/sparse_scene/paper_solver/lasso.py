"""The lasso of Geiss 2021, (30), for one matrix and many right-hand sides."""

import warnings

import numpy as np

from hil.arrays import ComplexArray
from hil.errors import HilError


class Lasso:
    def __init__(self, matrix: ComplexArray) -> None:
        import cvxpy

        self._basis, triangle = np.linalg.qr(matrix)
        self._size = float(np.abs(triangle).max())
        self._scene = cvxpy.Variable(matrix.shape[1], complex=True)
        self._data = cvxpy.Parameter(len(triangle), complex=True)
        misfit = cvxpy.norm2(triangle.astype(complex) / self._size @ self._scene - self._data)
        self._problem = cvxpy.Problem(cvxpy.Minimize(misfit), [cvxpy.norm1(self._scene) <= 1])

    def solve(self, data: ComplexArray, bound: float) -> tuple[ComplexArray, float]:
        """The x with |x|_1 <= bound that brings matrix @ x nearest the data, and the squared distance."""
        reduced = (data.conj() @ self._basis).conj()
        self._data.value = reduced / (self._size * bound)
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Solution may be inaccurate"
            )  # the next iteration starts afresh
            self._problem.solve(solver="CLARABEL")
        if self._scene.value is None:
            raise HilError(f"The lasso ended as '{self._problem.status}'. Use solver=ml.")
        outside = np.sum(np.abs(data) ** 2) - np.sum(np.abs(reduced) ** 2)
        return bound * self._scene.value, float(outside + (self._problem.value * self._size * bound) ** 2)
