WRONG = {
    "2-answer": """
def mala_barker(q, g, dt):  # takes the returning noise of the Verlet step
    s = np.sqrt(2 * dt)
    new = q - dt * f(q) + s * g
    return new, barker(U(new) - U(q) + ((g - s * f(q)) ** 2 - g**2) / 2)
""",
    "3-answer": """
def predict(rate, more, longer):  # holds for small rates only
    return rate * np.sqrt(more * longer**3)
""",
}
