import pytest

from tests.support.rules import Watch


@pytest.fixture(params=[False, True], ids=["running", "restarting"])
def watch(request):
    return lambda *shape, **rule: Watch(request.param, *shape, **rule)
