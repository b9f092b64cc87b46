"""Moving the machine: planned moves, the pose loop, the level hold and the safety rules."""
