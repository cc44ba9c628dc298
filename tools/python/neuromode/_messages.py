"""Where the notes and warnings of the C++ code go."""

import logging
import warnings


class DataWarning(UserWarning):
    """Something was lost or looks wrong."""


def report(is_warning: bool, text: str) -> None:
    if is_warning:
        warnings.warn(text, DataWarning, stacklevel=3)
    else:
        logging.getLogger("neuromode").info(text)
