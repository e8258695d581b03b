"""Which of a Dataset's variables are measurements, and which only count, place or flag them."""

import re
from collections.abc import Hashable, Mapping

import xarray as xr

from .._errors import listed, some_listed
from .counters import find_counters
from .roles import CODE_WORDS, FLAG_WORD, words
from .values.arrays import is_real
from .values.attributes import holds_flags, is_packed, stored_dtype

# A Dataset's attribute that names the variables to pool, whatever they look like.
POOLED = "geomcp_variables"

_POSITION = re.compile(
    r"(variant_|chrom_?|loc[._]|probe_|map_?)?(chr|chrom|chromosome|contig|pos|position|start|end|stop|bp|loc)"
    r"(_(bp|kb|mb|cm))?|lat|lon|latitude|longitude|time|date|year|month|day|hour|doy|id|index|unnamed: \d+",
    re.IGNORECASE,
)
_ANGLE_UNITS = re.compile(r"degrees?_?(north|east|N|E)")
_ANGLE_NAME = re.compile(r"(nav_|grid_|[xtuv])?(lat|long?|latitude|longitude)(_?2d)?", re.IGNORECASE)
_OBSERVATIONS = re.compile(r"(.+_)?n(um)?_?obs(ervations)?", re.IGNORECASE)
# A field with one of these in its name is more likely to be what was measured.
_SENSOR_WORDS = {"source", "sensor", "instrument"}
_MOST_NAMED = 8

Variables = Mapping[Hashable, xr.Variable]
Roles = dict[Hashable, str]


def is_position_name(name: Hashable) -> bool:
    return bool(_POSITION.fullmatch(str(name)))


def is_geographic(name: Hashable, variable: xr.Variable) -> bool:
    """Tell a latitude or longitude."""
    return bool(
        _ANGLE_UNITS.fullmatch(str(variable.attrs.get("units")))
        or _ANGLE_NAME.fullmatch(str(variable.attrs.get("standard_name", name)))
    )


def _named_by(dataset: xr.Dataset, *keys: str) -> set[str]:
    return {
        name
        for variable in dataset.variables.values()
        for key in keys
        for name in str(variable.attrs.get(key) or variable.encoding.get(key, "")).split()
    }


def numeric_variables(dataset: xr.Dataset, dim: Hashable) -> dict[Hashable, xr.Variable]:
    """Return the variables along `dim` that hold numbers, cell bounds aside."""
    bounds = _named_by(dataset, "bounds", "climatology")
    return {
        name: variable
        for name in dataset.data_vars
        if dim in (variable := dataset.variables[name]).dims
        and (is_real(variable) or variable.dtype.kind == "c")
        and name not in bounds
        and not str(name).endswith(("_bnds", "_bounds"))
    }


def _described_role(name: Hashable, variable: xr.Variable) -> str | None:
    attrs, units = variable.attrs, str(variable.attrs.get("units", ""))
    own, standard_name = words(name), str(attrs.get("standard_name"))
    is_code = stored_dtype(variable).kind in "biu" and not is_packed(variable)
    if (
        holds_flags(variable)
        or standard_name.endswith(("status_flag", "quality_flag"))
        or any(map(FLAG_WORD.fullmatch, own))
        or (is_code and own & CODE_WORDS - _SENSOR_WORDS)
        or (is_code and any(map(FLAG_WORD.fullmatch, words(attrs.get("long_name")))))
        or re.fullmatch(r"call_.+_(phased|fill)", str(name))
    ):
        return "flags"
    if " since " in units or is_geographic(name, variable) or (variable.ndim == 1 and is_position_name(name)):
        return "positions"
    if standard_name.endswith("number_of_observations") or _OBSERVATIONS.fullmatch(str(name)):
        return "ancillary"
    return None


def _unless_all(roles: Roles, variables: Variables) -> Roles:
    return roles if len(roles) < len(variables) else {}


def described_roles(variables: Variables) -> Roles:
    """Return the variables that their names, types and attributes show to be no measurements."""
    roles = {name: role for name, variable in variables.items() if (role := _described_role(name, variable))}
    roles = _unless_all(roles, variables)
    rest = {name: variable for name, variable in variables.items() if name not in roles}
    ancillary = {name for v in rest.values() for name in str(v.attrs.get("ancillary_variables", "")).split()}
    has_field = any(variable.ndim > 1 for variable in rest.values())
    has_calls = any(str(name).startswith("call_") and "samples" in v.dims for name, v in rest.items())
    more = {}
    for name, variable in rest.items():
        if name in ancillary or (has_calls and str(name).startswith("variant_")):
            more[name] = "ancillary"
        elif (
            has_field
            and variable.ndim == 1
            and stored_dtype(variable).kind in "biu"
            and not is_packed(variable)
        ):
            more[name] = "counters"
    return roles | _unless_all(more, rest)


def counters(variables: Variables, dim: Hashable) -> Roles:
    return _unless_all(find_counters(variables, dim), variables)


def describe_left_out(roles: Roles) -> str:
    groups = []
    for role in dict.fromkeys(roles.values()):
        names = [name for name in roles if roles[name] == role]
        groups.append(f"{some_listed(names, _MOST_NAMED)} ({role})")
    return f"These variables do not look like measurements, and are left out: {'; '.join(groups)}."


def choose_variables(dataset: xr.Dataset, dim: Hashable) -> tuple[list[Hashable], Roles]:
    """Return the variables to pool, and those that are left out for what they look like."""
    variables = numeric_variables(dataset, dim)
    if POOLED in dataset.attrs:
        stated = dataset.attrs[POOLED]
        names = re.split(r",\s*", stated) if isinstance(stated, str) else list(stated)
        # The attribute outlives a selection of variables.
        present = [
            name for name in dict.fromkeys(names) if name in dataset.data_vars and dim in dataset[name].dims
        ]
        if not present:
            raise ValueError(
                f"The attribute {POOLED}={stated!r} names no variable along {dim!r}. "
                f"Those are {listed(variables)}."
            )
        return present, {}
    if not variables:
        raise ValueError(
            f"No numeric variable lies along {dim!r}. The variables are {listed(dataset.data_vars)}."
        )
    roles = described_roles(variables)
    roles |= counters({name: variable for name, variable in variables.items() if name not in roles}, dim)
    return [name for name in variables if name not in roles], roles
