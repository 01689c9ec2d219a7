"""Published results, recomputed through the public interface. Run `python -m validation`."""
