"""Independent solutions, against which the tests hold the engines."""
