"""The methods, by name."""

from typing import Any

from bidsapp.methods.base import Method
from bidsapp.methods.ccep import analysis as ccep
from bidsapp.methods.ccsr import analysis as ccsr
from bidsapp.methods.crp import analysis as crp
from bidsapp.methods.gamma import analysis as gamma
from bidsapp.methods.hfs import analysis as hfs

METHODS: dict[str, Method[Any, Any]] = {
    method.name: method
    for method in (ccep.METHOD, crp.METHOD, gamma.METHOD, ccsr.METHOD, hfs.METHOD)
}
