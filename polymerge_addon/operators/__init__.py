"""The buttons. Each reads its properties, calls `api` or starts a task, and reports."""

from . import cleaning, converting, covering, flying, importing, placing, unblocking
from .base import CancelJob

OPERATORS = (
    CancelJob,
    *importing.OPERATORS,
    *placing.OPERATORS,
    *cleaning.OPERATORS,
    *covering.OPERATORS,
    *flying.OPERATORS,
    *converting.OPERATORS,
    *unblocking.OPERATORS,
)
