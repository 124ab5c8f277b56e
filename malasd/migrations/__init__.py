"""All knowledge of what earlier releases stored. Each function takes stored data, and gives it in today's format."""
