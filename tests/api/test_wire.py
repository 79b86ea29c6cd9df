import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exchange.api.wire import parse_json
from exchange.errors import InvalidInput

confusing_text = st.text('[]{}"\\,: é\n', max_size=12)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.booleans(), confusing_text), min_size=6, max_size=11), st.booleans())
def test_only_real_brackets_count_towards_the_depth(layers, escaped):
    document = 0
    for is_list, text in layers:
        document = [text, document, text] if is_list else {text: document}
    body = json.dumps(document, ensure_ascii=escaped).encode()

    if len(layers) <= 8:
        assert parse_json(body) == document
    else:
        with pytest.raises(InvalidInput, match="more than 8 deep"):
            parse_json(body)
