"""The buttons. Each reads its properties, calls `api` or starts a task, and reports."""

from . import (
    cleaning,
    converting,
    covering,
    flying,
    importing,
    matching,
    placing,
    rescanning,
    sharing,
    stations,
    unblocking,
)
from .base import CancelJob, KeepBest

OPERATORS = (
    CancelJob,
    KeepBest,
    *importing.OPERATORS,
    *rescanning.OPERATORS,
    *placing.OPERATORS,
    *matching.OPERATORS,
    *cleaning.OPERATORS,
    *covering.OPERATORS,
    *flying.OPERATORS,
    *sharing.OPERATORS,
    *stations.OPERATORS,
    *converting.OPERATORS,
    *unblocking.OPERATORS,
)
