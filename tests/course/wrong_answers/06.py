WRONG = {
    "2-answer": """
def mean_life(times, blew_up):  # ignores the runs that survived
    return times[blew_up].mean()
""",
    "3-answer": """
def tail_area(height, cutoff, power):  # integrates the power wrongly
    return height * cutoff / power
""",
}
