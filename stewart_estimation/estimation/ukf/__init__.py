"""The unscented Kalman filter of Miletović et al. Start reading at `filter.py`."""
