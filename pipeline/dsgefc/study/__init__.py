"""The study file, checked once into frozen values; its origins, and the sample that each model sees."""
