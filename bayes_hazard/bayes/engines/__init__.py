"""The engines that compute a posterior: quadrature and NUTS."""
