import multiprocessing
import os
import threading

import numpy as np
import pytest

from napari_photosite.processing.memo import Memo


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_while_f0_is_computed_does_not_hang_the_child():
    memo, started, finish = Memo(), threading.Event(), threading.Event()

    def slow():
        started.set()
        finish.wait()
        return np.ones(2)

    computing = threading.Thread(target=memo.get, args=(slow,))
    computing.start()
    started.wait()
    child = multiprocessing.get_context("fork").Process(target=memo.get, args=(lambda: np.ones(2),))
    child.start()
    child.join(60)
    finish.set()
    computing.join()
    child.kill()
    assert child.exitcode == 0
