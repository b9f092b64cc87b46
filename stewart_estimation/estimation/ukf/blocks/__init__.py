"""The states beyond the motion, a block to a file. `block.py` says how to add one."""
