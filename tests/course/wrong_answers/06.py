WRONG = {
    "1-answer": """
def soft_spheres(x, side):  # forgets the periodic box
    separation = x[:, None] - x[None, :]
    r = np.linalg.norm(separation, axis=2) + 2 * np.eye(len(x))
    overlap = np.maximum(1 - r, 0)
    return 10 * np.sum(overlap**2), np.sum((-40 * overlap / r)[:, :, None] * separation, axis=1)
""",
    "2-answer": """
def simulate(x, side, dt, steps, rng):  # Euler's scheme
    positions = []
    for _ in range(steps):
        x = x - dt * soft_spheres(x, side)[1] + np.sqrt(2 * dt) * rng.standard_normal(x.shape)
        positions.append(x)
    return np.array(positions)
""",
    "4-answer": """
def tail_area(height, cutoff, power):  # integrates the power wrongly
    return height * cutoff / power
""",
}
