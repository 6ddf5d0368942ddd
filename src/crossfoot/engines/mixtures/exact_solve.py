"""The exact solution of linear equations with coefficients 0 and 1.

A linear program gives a mixture's weights as floats. This recovers them as exact fractions.
"""

from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Array

DIGIT_BITS = 12  # gained in each step, which allows a condition number of about 10**11
SPARE_BITS = 64  # for the error of the last step


def solve_exactly(matrix: Array, target: list[int]) -> list[int] | None:
    """Whole numbers in proportion to the only x >= 0 with matrix @ x = target, if there is one.

    This is Wan's refinement: floats find the next binary digits, and integers keep the residual.
    With twice the digits of Hadamard's bound on the denominator, one fraction is near enough.
    The answer is checked, so it does not depend on how the floats were rounded.

    `matrix` has shape (equations, unknowns), and `target` has one item for each equation.
    """
    whole, count = matrix.astype(np.int64), matrix.shape[1]
    if np.linalg.matrix_rank(whole) < count:
        return None
    inverse, residual = np.linalg.pinv(whole), np.array(target, np.int64)
    denominator_bits = int(np.log2(whole.sum(axis=0)).sum() / 2) + 1
    scaled, bits, shift = np.zeros(count, object), 0, 0
    while bits < 2 * denominator_bits + SPARE_BITS:
        estimate = np.ldexp(inverse @ residual, shift)
        if max(np.abs(estimate).max(), float(np.abs(residual).max()) * 2**shift) >= 2**63:
            return None  # the residual grows where the equations contradict each other
        digits = np.rint(estimate).astype(np.int64)
        residual = (residual << shift) - whole @ digits
        scaled, bits = (scaled << shift) + digits.astype(object), bits + shift
        shift = DIGIT_BITS

    common = 1
    for value in scaled.tolist():
        most = max((1 << denominator_bits) // common, 1)
        common *= Fraction(value * common, 1 << bits).limit_denominator(most).denominator
    solution = (scaled * common + (1 << bits - 1)) >> bits
    exact = (whole.astype(object) @ solution).tolist() == [common * each for each in target]
    return solution.tolist() if exact and solution.min() >= 0 else None
