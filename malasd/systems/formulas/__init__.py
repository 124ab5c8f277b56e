"""From a formula's text to an expression that can be differentiated and evaluated. Text is parsed, never run."""
