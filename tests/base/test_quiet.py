import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

from geobary._base.quiet import quiet


def test_overlapping_blocks_hide_only_their_own_warnings_and_leave_no_filter():
    entered, left = threading.Event(), threading.Event()

    def outlast_the_first():
        with quiet():
            entered.set()
            left.wait(30)
            warnings.warn("second", stacklevel=1)

    with (
        warnings.catch_warnings(record=True, action="always") as seen,
        ThreadPoolExecutor() as pool,
    ):
        before = list(warnings.filters)
        with quiet():
            second = pool.submit(outlast_the_first)
            entered.wait(30)
            warnings.warn("first", RuntimeWarning, stacklevel=1)
        warnings.warn("heard", stacklevel=1)
        left.set()
        second.result()
        assert warnings.filters == before
    assert [str(warning.message) for warning in seen] == ["heard"]
