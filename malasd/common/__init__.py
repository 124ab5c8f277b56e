"""Small helpers that every stage uses: checks of arguments, errors, safe writes and text."""
