"""The tightly coupled filter of Miletović et al., and the fuser that drives it."""
