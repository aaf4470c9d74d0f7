"""Which methods there are, and whether the options given suit one."""

import inspect
import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from .recipes import RECIPES

METHODS = {
    "auto": "chooses the prior and its weight by effort",
    "linear": "no prior: least squares, or zero filling for MRI",
    "wavelet": "sparse wavelet coefficients",
    "tv": "total variation: flat regions with sharp edges",
    "dct": "sparse cosines in every 8×8 patch",
    "nonlocal": "low rank among patches that look alike",
    "bp": "basis pursuit: least ℓ1 norm that fits exactly",
    "bp_lp": "basis pursuit as an exact linear program, for small real problems",
    "bpdn": "basis pursuit denoising: least ℓ1 norm within the noise",
    "lasso": "least squares with an ℓ1 penalty",
    "iht": "iterative hard thresholding",
    "omp": "orthogonal matching pursuit",
    "cosamp": "compressive sampling matching pursuit",
    "subspace_pursuit": "subspace pursuit",
    "l0": "exhaustive search, for tiny problems",
}


def check_recipe_options(method: str, options: dict[str, Any]) -> None:
    """Refuse an option that ``method`` (a recipe, or ``auto``) does not take, or a value that it cannot."""
    parameters = inspect.signature(RECIPES[method]).parameters.values() if method in RECIPES else ()
    defaults = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
    if method != "linear":
        defaults |= {"weight": None, "nonnegative": True}
    for name, value in options.items():
        if name not in defaults:
            mend = "Name the method that it is meant for." if method == "auto" else suggest(name, defaults)
            raise InputError(f"The method '{method}' takes no option '{name}'. {mend}")
        if wanted := _wanted(defaults[name], value):
            raise InputError(f"{name} must be {wanted}, not {value!r}.")


def _wanted(default: object, value: object) -> str:
    """What an option with this default takes, or nothing if ``value`` will do."""
    is_flag = isinstance(value, bool | np.bool_)
    if isinstance(default, bool):
        return "" if is_flag else "true or false"
    if isinstance(default, str):
        return "" if isinstance(value, str) else "a name"
    if isinstance(default, int):
        fits = isinstance(value, Integral) and not is_flag and 1 <= int(value) <= 10**6
        return "" if fits else "a whole number from 1 to a million"
    fits = isinstance(value, Real) and not is_flag and 0 <= float(value) < math.inf
    return "" if fits else "a number from 0 up"
