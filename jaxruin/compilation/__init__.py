"""Compiling once: quickly where the code runs briefly, and kept on disk for the next process."""
