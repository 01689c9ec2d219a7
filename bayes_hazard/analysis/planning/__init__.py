"""What follows from an answer: which components to watch, and what the coming years will bring."""
