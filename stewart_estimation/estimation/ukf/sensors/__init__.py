"""The sensor models. Each gives the filter a `Transition` or a `Measurement`."""
