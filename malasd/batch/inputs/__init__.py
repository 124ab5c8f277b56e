"""From what users type, as flags, study files or notebook parameters, to checked systems and options."""
