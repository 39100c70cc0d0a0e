"""The failures that nafe explains. Each message names the cause and the remedy."""


class NafeError(Exception):
    """Base of the errors that nafe raises on purpose.

    An error that another analysis may quote, as ``robustness`` does of a refit, gives its remedy
    apart from its ``cause``.
    """

    exit_code = 1

    def __init__(self, cause: str, remedy: str | None = None) -> None:
        super().__init__(cause if remedy is None else f"{cause}. {remedy}")
        self.cause = cause


class DataError(NafeError):
    """The data cannot give a result."""


class NoRanking(DataError):
    """The controls and fixed effects trade against the units' levels."""


class UsageError(NafeError):
    """An option or argument is wrong."""

    exit_code = 2


class OneWayOnly(UsageError):
    """An estimator or an analysis cannot take two-way clusters."""


class FailedOnWarning(NafeError):
    """The run has a warning, and --fail-on-warning was given."""

    exit_code = 4


def no_rows() -> DataError:
    return DataError("the data has a header and no rows", "Check the file.")
