from threadpoolctl import threadpool_info, threadpool_limits

from hil.threads import one_thread


def threads():
    return {library["num_threads"] for library in threadpool_info()}


def test_every_library_has_one_thread_inside_and_its_own_number_after():
    with threadpool_limits(2):
        before = threads()
        for _ in range(2):
            with one_thread():
                assert threads() == {1}
            assert threads() == before
