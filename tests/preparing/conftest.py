import shlex

import pytest


@pytest.fixture
def reshape(nafe, write):
    return lambda content, flags: nafe("reshape", write(content), *shlex.split(flags))
