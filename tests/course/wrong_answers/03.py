WRONG = {
    "1-answer": """
def shallow(a):
    return np.sqrt(2) / 6 * a * (2 * np.pi) ** 3 * 2 / np.pi * 2 * np.sqrt(2 / np.pi)
""",
    "3-answer": """
def spring_A(k, psi):  # Euler's term alone
    slope = np.polynomial.Polynomial([0, k])
    return psi.deriv(4) / 2 - slope * psi.deriv(3) + slope**2 * psi.deriv(2) / 2
""",
}
