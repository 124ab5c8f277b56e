WRONG = {
    "1-answer": """
def mean_square(k, t):
    return (1 - np.exp(-k * t)) / k
""",
    "3-answer": """
def gap_of(energy):
    return np.sort(np.linalg.eigvals(-generator_matrix(energy)).real)[0]
""",
    "4-answer": """
def by_steps(L, values, t, n):
    return np.linalg.matrix_power(np.eye(len(L)) + t * L, n) @ values
""",
}

# Mistakes that a weaker test would let pass.
ALSO_WRONG = {
    "1-answer": [
        """
def mean_square(k, t):
    return 2 * t / (1 + 2 * k * t)
""",
    ],
}
