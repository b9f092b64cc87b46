"""The fuser. Start at `core/filter.py` for the maths, and at `loop/run.py` for one step.

Imports point downwards: `smoother`, `fuser`, `loop`, `checks`, `sensors`, `core`.
"""
