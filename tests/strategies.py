"""What several tests draw with Hypothesis."""

import dense_reference as ref
import numpy as np
from hypothesis import strategies as st


@st.composite
def placed_operators(draw, longest=7):
    """A length, and a matrix with its first site: general, diagonal or mirror-symmetric."""
    length = draw(st.integers(1, longest))
    width = draw(st.integers(1, min(3, length)))
    first = draw(st.sampled_from(ref.chain(length)[: length - width + 1]))
    matrix = ref.random_matrix(2**width, draw(st.integers(0, 99)))
    if draw(st.booleans()):
        matrix = np.diag(np.diag(matrix))
    if draw(st.booleans()):
        order = np.arange(2**width).reshape([2] * width).T.ravel()
        matrix = matrix + matrix[np.ix_(order, order)]
        first = -(width // 2) if length % 2 and width % 2 else first
    return length, first, matrix
