"""The errors that hydroswarm raises on purpose."""


class HydroswarmError(Exception):
    """Base of every error raised on purpose. The message is written for the user."""


class InputError(HydroswarmError, ValueError):
    """A file or an option is wrong. The message names it and the cause."""


class EngineError(HydroswarmError):
    """EPANET could not be loaded, or failed in a way that no input explains."""


class OutputError(HydroswarmError):
    """A result could not be written. Earlier files are left whole."""


class ServiceError(HydroswarmError):
    """A database, a cluster or a download could not be reached."""
