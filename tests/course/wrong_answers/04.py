WRONG = {
    "1-answer": """
def summed_memory(P, mu, psi, dt):
    return mu @ (psi * textbook.solve_poisson((np.eye(len(mu)) - P) / dt, mu, psi))
""",
    "3-answer": """
def ring_diffusion(right, left, mu):
    return mu @ (right + left) / 2
""",
}
