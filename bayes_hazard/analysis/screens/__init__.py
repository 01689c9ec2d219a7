"""`screen`: which of many groups are ageing."""
