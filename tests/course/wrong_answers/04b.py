WRONG = {
    "1-answer": """
def step_for(energy, slope, share):
    return share / np.average(slope**2, weights=np.exp(-energy))
""",
    "2-answer": """
def extrapolate(steps, values):
    return np.polyfit(steps, values, 2)[-1]
""",
}
