WRONG = {
    "1-answer": """
def best_coupling(p, r):
    return np.outer(p, r)
""",
    "3-answer": """
def doeblin_rate(matrix, t0):
    return min(np.minimum(row, matrix).sum(axis=1).min() for row in matrix) / t0
""",
}

# Mistakes that a weaker test would let pass.
ALSO_WRONG = {
    "3-answer": [
        """
def doeblin_rate(matrix, t0):  # as if the first and last rows were the worst pair
    return -np.log(1 - np.minimum(matrix[0], matrix[-1]).sum()) / t0
""",
        """
def doeblin_rate(matrix, t0):  # only neighbouring rows
    return -np.log(1 - np.minimum(matrix[1:], matrix[:-1]).sum(axis=1).min()) / t0
""",
        """
def doeblin_rate(matrix, t0):  # what all rows share, and not the worst pair
    return -np.log(1 - matrix.min(axis=0).sum()) / t0
""",
    ],
}
