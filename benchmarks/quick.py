"""The part that is worth running after any change: it prints its table, and stores none."""

import bent
import growth
import runs


def run():
    return runs.beside_release_2() + growth.run(patch=False) + bent.beside_fteikpy()
