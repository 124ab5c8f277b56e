WRONG = {
    "1-answer": """
def mala_barker():  # expects Barker's rule alone to raise the order
    return md.Scheme("mala-barker", euler, back=schemes.euler_back, rule="barker", powers=[2])
""",
    "2-answer": """
def my_move(q, g, dt, f):  # has the terms of the noise, and not that of the drift
    noise = np.sqrt(2 * dt) * g
    return q - dt * (f(q) + f(q + noise)) / 2 + noise
""",
}
