"""The compiled inner loops. Their signatures are in `__init__.pyi`."""

from _wfstlm_kernel import *  # noqa: F403
