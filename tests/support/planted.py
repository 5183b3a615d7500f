"""Asserting that the test kit catches a planted bug."""

import re
import textwrap

import pytest


def assert_caught(law, check, plugin, **options):
    """The check fails and names the law, and the code that it prints fails in the same way."""
    with pytest.raises(AssertionError, match=f"^{re.escape(law)}: ") as caught:
        check(plugin, **options)
    message = str(caught.value)
    _, code = message.split("To see it again, run:\n\n")
    kind = plugin if isinstance(plugin, type) else type(plugin)
    with pytest.raises(AssertionError, match=f"^{re.escape(law)}: "):
        exec(textwrap.dedent(code), {kind.__name__: kind})
    return message
