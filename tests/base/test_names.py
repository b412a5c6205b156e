from urllib.parse import unquote

from hypothesis import given
from hypothesis import strategies as st

from suitd.base.names import escape_name


@given(st.text("ab/\\+#%.$ 2Fé", min_size=1))
def test_an_escaped_name_is_one_harmless_level_and_decodes_again(name):
    escaped = escape_name(name)
    assert not set(escaped) & set("/\\+#")
    assert escaped[0] not in ".$"
    assert unquote(escaped) == name
