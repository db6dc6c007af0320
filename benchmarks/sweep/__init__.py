"""Times every feature at a usual size and at ten times that. See __main__.py for how to choose among them."""
