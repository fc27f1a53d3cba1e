"""What double precision can resolve. A tolerance that serves one module stands in that module.

An *amplitude* is measured against the norm of the operator, and a *weight* against its square.
"""

import sys

# The rounding error of one arithmetic operation, relative to its result.
MACHINE_EPSILON = sys.float_info.epsilon
# A decomposition leaves errors of a few dozen times that, so a smaller amplitude is taken for zero.
ROUNDING_AMPLITUDE = 1e-14
ROUNDING_WEIGHT = 1e-28  # its square
# An eigenvalue of a Gram matrix gives a Schmidt weight of this size to about two digits.
GRAM_RESOLUTION = 1e-14
# A singular value does the same for a much smaller weight, since the weight is its square.
SVD_RESOLUTION = 1e-26
# The same script gives numbers that differ by this much, relatively, on another processor.
REPRODUCIBILITY = 1e-13
# How far from unitary or Hermitian a matrix may be if it was built in double precision.
MATRIX_TOLERANCE = 1e-10
# Below this, floats start to lose digits.
SMALLEST_FLOAT = 1e-300
