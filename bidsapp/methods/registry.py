"""The methods, by name."""

from typing import Any

from bidsapp.methods import ccep, ccsr, crp, gamma, hfs
from bidsapp.methods.base import Method

METHODS: dict[str, Method[Any, Any]] = {
    method.name: method
    for method in (ccep.METHOD, crp.METHOD, gamma.METHOD, ccsr.METHOD, hfs.METHOD)
}
