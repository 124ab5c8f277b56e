WRONG = {
    "1-answer": """
def shallow(a):
    return np.sqrt(2) / 6 * a * (2 * np.pi) ** 3 * 2 / np.pi * 2 * np.sqrt(2 / np.pi)
""",
    "3-answer": """
def euler_matrix(slope, dt):
    q = np.arange(len(slope)) / len(slope)
    P = np.exp(-((q - (q - dt * slope)[:, None]) ** 2) / (4 * dt))
    return P / P.sum(axis=1, keepdims=True)
""",
}
