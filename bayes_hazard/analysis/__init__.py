"""The whole workflow: comparing the engines, and the full analysis."""
