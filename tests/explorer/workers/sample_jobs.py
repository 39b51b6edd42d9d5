"""Jobs for the tests of the pool. A worker imports them from here."""

import os
import time

from explorer.workers.child import announce, emit, give_way, rest


def count(n):
    print("Stray output must not corrupt the messages.")
    for number in range(n):
        if number % 7 == 3:
            yield number
        else:
            emit(number)


def pid():
    yield os.getpid()


def niceness(humble):
    if humble:
        give_way()
    announce("It may have given way.")
    yield os.nice(0)


def cooperate():
    while True:
        yield os.getpid()
        time.sleep(0.01)


def ignore_stop():
    """Like a sparse LU, which cannot be interrupted."""
    emit(os.getpid())
    time.sleep(600)
    yield


def fail(error):
    yield "before"
    raise error


def die():
    os._exit(1)
    yield


def have_the_last_word():
    announce("first")
    rest(60)
    yield "last"
