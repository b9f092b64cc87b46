"""Weighted least squares between the IMU's spectrum and the one that the legs predict.

Twice-differentiated legs are precise at low frequencies and useless at high ones, and an IMU drifts
at the lowest. Weighting each bin by the residual's own spectrum suits any pair of sensors, and
needs no noise figures.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from stewart_estimation.calibration.imu_recording import ImuRecording, Window
from stewart_estimation.calibration.leg_motion import STEP, derivative
from stewart_estimation.config.machine import Config
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

# The unknowns. The gains and the delays' drift are fitted so that they do not bias the others.
DELAY, TURN, POSITION, GAIN, DRIFT = slice(0, 6), slice(6, 9), slice(9, 12), slice(12, 18), 18
_COUNT = 19
# With a greater standard deviation than this, the log says nothing of an unknown.
OPEN = np.repeat([0.01, 0.025, 0.025, 0.01, np.inf], [6, 3, 3, 6, 1])
# An error in the geometry leaks about this much motion into other axes; that is no excitation.
_CROSSTALK = 0.003
_HELD = 1e-9
_BAND = 16  # bins, at least, over which the residual's spectrum is averaged
_BLOCKS = 20
_FAULT = 5.0  # times the usual residual power


@dataclass(frozen=True, eq=False)
class Fit:
    """`values[TURN]` is a rotation vector along the axes of platform, applied after `reference`."""

    window: Window
    reference: Array
    values: Array
    stddev: Array

    @property
    def orientation(self) -> Array:
        return rotation.multiply(rotation.from_rotation_vector(self.values[TURN]), self.reference)

    @property
    def elapsed(self) -> Array:
        times = self.window.recording.times
        return times - times.mean()

    @property
    def delays(self) -> Array:
        """For each time and channel."""
        return self.values[DELAY] + self.values[DRIFT] * self.elapsed[:, None]

    @property
    def sensitivity(self) -> Array:
        """From what is felt in platform to the six channels."""
        return self.values[GAIN, None] * np.kron(np.eye(2), rotation.to_matrix(self.orientation).T)

    def signals(self) -> tuple[Array, Array]:
        """What the legs say is felt in platform, and what the IMU measured."""
        recording = self.window.recording
        return recording.motion.felt_at(self.values[POSITION]), recording.measured(self.delays)

    def spectra(self) -> tuple[Array, Array]:
        """Of what is felt, and of the residual."""
        felt, measured = (self.window.spectrum(signal) for signal in self.signals())
        return felt, measured - felt @ self.sensitivity.T


def configured_values(config: Config) -> Array:
    imu = config.imu
    return np.concatenate([imu.delay, np.zeros(3), imu.position, np.ones(6), [0.0]])


def fit_imu(config: Config, recording: ImuRecording, matrix: Array, delay: float) -> Fit:
    """Refine a rough mounting and delay, and leave out the times at which a sensor failed."""
    centre, orientation = configured_values(config), rotation.from_matrix(matrix)
    # So wide that they only hold what the motion leaves open.
    spread = np.repeat([0.1, 0.3, max(config.geometry.size, 0.5), 0.03, 1e-3], [6, 3, 3, 6, 1])
    values, reference = centre.copy(), config.imu.pose_in_platform.orientation
    values[DELAY], values[TURN] = delay, rotation.difference(orientation, reference)
    if np.linalg.norm(values[TURN]) > 0.6:
        values[TURN], reference = 0.0, orientation
    fit = Fit(Window(recording, recording.valid(values[DELAY])), reference, values, spread)
    fit = _converge(fit, centre, np.where(np.arange(_COUNT) < GAIN.start, spread, _HELD))
    for _ in range(5):
        usable = recording.valid(fit.delays) & ~_faulty(fit)
        changed = np.sum(usable != fit.window.usable)
        fit = _converge(replace(fit, window=Window(recording, usable)), centre, spread)
        if changed <= 2:
            break
    # The legs' noise drags an open unknown along, and the rest with it. So those go back to the
    # config's values for the last pass, and still count as unknown in the uncertainty.
    cautious = _covariance(_linearise(fit, _CROSSTALK)[0], spread)
    is_open = np.maximum(_uncertainty(fit, spread), np.sqrt(np.diag(cautious))) > OPEN
    fit = replace(fit, values=np.where(is_open, centre, fit.values))
    fit = _converge(fit, centre, np.where(is_open, _HELD, spread))
    return replace(fit, stddev=np.maximum(_uncertainty(fit, spread), np.where(is_open, OPEN, 0.0)))


def _converge(fit: Fit, centre: Array, spread: Array) -> Fit:
    for _ in range(12):
        jacobian, residual = _linearise(fit)
        covariance = _covariance(jacobian, spread)
        gradient = 2 * np.einsum("kcp,kc->p", jacobian.conj(), residual).real
        step = covariance @ (gradient + (centre - fit.values) / spread**2)
        # A delay is only linear within a fraction of the motion's period.
        step /= max(1.0, np.abs(step[DELAY]).max() / 0.04, np.abs(step[TURN]).max() / 0.3)
        values = fit.values + step
        turned = rotation.multiply(rotation.from_rotation_vector(step[TURN]), fit.orientation)
        values[TURN] = rotation.difference(turned, fit.reference)
        fit = replace(fit, values=values)
        if (np.abs(step) < 0.05 * np.sqrt(np.diag(covariance))).all():
            break
    return fit


def _linearise(fit: Fit, crosstalk: float = 0.0) -> tuple[Array, Array]:
    """The Jacobian and the residual, for each bin and channel, in units of the residual's spread.

    The Jacobian is made of leg data. Where that is only noise it would pass for excitation, and
    give a platform at rest a confident result, so such bins and channels are left out.
    """
    window, position, sensitivity = fit.window, fit.values[POSITION], fit.sensitivity
    motion = window.recording.motion
    felt, residual = fit.spectra()
    moving = window.moving(felt, position)
    expected = felt @ sensitivity.T / fit.values[GAIN]
    above_noise = np.abs(expected) ** 2 > window.motion_floor(position)
    own = np.diag(above_noise.any(axis=0))  # a channel's own unknowns need motion in that channel
    change = derivative(motion.felt_at(position)) @ sensitivity.T

    jacobian = np.zeros((len(felt), 6, _COUNT), dtype=complex)
    jacobian[..., DELAY] = -window.spectrum(change)[..., None] * own
    turned = np.cross(felt.reshape(-1, 2, 1, 3), np.eye(3)).swapaxes(2, 3)
    jacobian[..., TURN] = sensitivity @ turned.reshape(-1, 6, 3)
    jacobian[..., POSITION] = sensitivity[:, :3] @ window.spectrum(motion.lever)
    jacobian[..., GAIN] = expected[..., None] * own
    jacobian[..., DRIFT] = -window.spectrum(change * fit.elapsed[:, None]) @ own
    leak = crosstalk * np.repeat(np.linalg.norm(felt.reshape(-1, 2, 3), axis=2), 3, axis=1)
    weight = moving / np.sqrt(smoothed_power(window, residual) + leak**2)
    return jacobian * weight[..., None], residual * weight


def smoothed_power(window: Window, spectrum: Array) -> Array:
    """Averaged over bands that widen with the frequency, and interpolated between them."""
    starts, count = [0], len(spectrum)
    while (end := starts[-1] + max(_BAND, starts[-1] // 4)) <= count - _BAND:
        starts.append(end)
    widths, place = np.diff([*starts, count]), np.log(window.hertz)
    power = np.add.reduceat(np.abs(spectrum) ** 2, starts) / widths[:, None]
    middles = place[starts + widths // 2]
    least = window.noise_gain * 1e-20  # keeps the weights finite on data with no noise
    return np.exp(np.column_stack([np.interp(place, middles, p) for p in np.log(power + least).T]))


def _covariance(jacobian: Array, spread: Array) -> Array:
    rows = jacobian.reshape(-1, _COUNT) * spread
    values, vectors = np.linalg.eigh(2 * (rows.conj().T @ rows).real)
    return (vectors / (np.maximum(values, 0.0) + 1.0)) @ vectors.T * np.outer(spread, spread)


def _uncertainty(fit: Fit, spread: Array) -> Array:
    """The largest of three: from the weights, and from the scatter of the pulls in time and in
    frequency (sandwich estimates). Those see errors that come with the motion, as a real IMU's do.
    """
    window = fit.window
    jacobian, residual = _linearise(fit)
    covariance = _covariance(jacobian, spread)
    influence = jacobian @ covariance
    by_bin = 2 * np.einsum("kcp,kc->kp", influence.conj(), residual).real
    by_time = np.einsum("tcp,tc->tp", window.signal(influence), window.signal(residual))
    by_time *= len(by_time)  # Parseval's theorem
    blocks = np.linspace(0, len(by_time), _BLOCKS, endpoint=False).astype(int)
    overlap = np.mean(window.fade**4) / np.mean(window.fade**2) ** 2  # of neighbouring bins
    variances = [
        np.diag(covariance) * overlap,
        np.sum(np.add.reduceat(by_bin, np.arange(0, len(by_bin), 4)) ** 2, axis=0),
        np.sum(np.add.reduceat(by_time, blocks) ** 2, axis=0),
    ]
    return np.sqrt(np.max(variances, axis=0))


def _faulty(fit: Fit) -> Array:
    """The times at which the residual stands out, as with a frozen leg or a saturated IMU."""
    recording, half_second = fit.window.recording, round(0.5 / STEP)
    whole = replace(fit, window=Window(recording, recording.valid(fit.delays)))
    window, usual = whole.window, smoothed_power(fit.window, fit.spectra()[1])
    felt, residual = whole.spectra()
    power = np.mean(window.signal(residual / np.sqrt(usual)) ** 2, axis=1)
    power = uniform_filter1d(power, half_second)
    # A real IMU errs more in motion, so the yardstick is the median over the motion, not the time.
    measured = residual + felt @ fit.sensitivity.T
    activity = np.sum(window.signal(measured)[:, :3] ** 2, axis=1)
    activity = np.sqrt(np.abs(uniform_filter1d(activity, half_second)))
    order = np.argsort(power)
    share = np.cumsum(activity[order])
    typical = power[order][np.searchsorted(share, share[-1] / 2)]
    return maximum_filter1d(power > _FAULT * typical, half_second // 2)
