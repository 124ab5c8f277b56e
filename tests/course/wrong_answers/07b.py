WRONG = {
    "1-answer": """
def predict(rate, more, longer):  # holds for small rates only
    return rate * np.sqrt(more * longer**3)
""",
    "2-answer": """
def best_cap(dt):  # takes the package's cap, whatever the step
    return 1.2
""",
}
