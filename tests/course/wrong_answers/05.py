WRONG = {
    "2-answer": """
def weights(dt, powers):  # the first column of the inverse, not its first row
    return np.linalg.inv(np.array(dt)[:, None] ** np.array(powers))[:, 0]
""",
    "3-answer": """
def best_step(b, v, n):  # makes the bias equal to the noise
    return (v / (b**2 * n)) ** (1 / 3)
""",
}
