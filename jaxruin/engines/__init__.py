"""The ways of solving, a folder for each. `choice.py` says which one answers, and `interface.py` what they share.

`formulas/` holds what is true in several engines, such as the dividends under a barrier given a scale function.
"""
