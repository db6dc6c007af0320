"""Mode search, samplers, diagnostics and the marginal likelihood."""
