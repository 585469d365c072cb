import inspect

import pytest

from ncc_jax import Instance, RoutingInstance
from ncc_jax.cli.arguments import flags
from ncc_jax.model import fields


@pytest.mark.parametrize(
    ("kind", "rows"), [(Instance, fields.CLUSTERS), (RoutingInstance, fields.ROUTES)]
)
def test_each_option_has_one_row_and_so_a_flag(kind, rows):
    parameters = inspect.signature(kind).parameters.values()
    options = sorted(one.name for one in parameters if one.kind is one.KEYWORD_ONLY)
    assert sorted(row.name for row in rows) == options
    assert [flags()[name] for name in options] == ["--" + o.replace("_", "-") for o in options]
