"""Formulas that hold in several engines, given a scale function or a Gerber–Shiu function."""
