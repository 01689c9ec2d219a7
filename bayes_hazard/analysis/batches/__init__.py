"""Many groups of components, each analysed on its own, in one table."""
