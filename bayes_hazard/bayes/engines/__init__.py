"""The engines that compute a posterior: quadrature, the laplace method and NUTS."""
