WRONG = {
    "1-answer": """
def settings(kelvin, D0, femtoseconds):  # the length in metres, but D0 in cm²/s
    return 4184 / (constants.R * kelvin), femtoseconds * 1e-15 * D0 / 1e-10**2
""",
    "2-answer": """
def sensitivity(u):  # true of deep wells only
    return u.min() - u.max()
""",
}
