"""The backward pass over what the loop recorded."""
