"""The errors that bad input raises. A message should name the cause and the remedy."""


class StewartError(Exception):
    """Base of every error that a user's input can cause."""


class ConfigError(StewartError):
    """A config cannot be read, or holds a wrong key or value."""


class LogError(StewartError):
    """A recording cannot be read or used."""


class KinematicsError(StewartError):
    """Leg lengths do not give a usable pose."""


class NoPoseError(KinematicsError):
    """No pose fits the leg lengths."""


class SingularPoseError(KinematicsError):
    """The legs do not fix the platform at this pose."""
