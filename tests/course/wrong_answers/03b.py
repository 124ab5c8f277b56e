WRONG = {
    "1-answer": """
def best_coupling(p, r):
    return np.outer(p, r)
""",
    "3-answer": """
def doeblin_rate(matrix, tau):
    return min(np.minimum(row, matrix).sum(axis=1).min() for row in matrix) / tau
""",
}
