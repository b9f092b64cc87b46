"""The unscented Kalman filter itself: the state, `predict`, `update` and the sigma points."""
