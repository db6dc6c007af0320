"""Ways of forming expectations. Each turns a model into a law of motion, constant or updated each quarter."""
