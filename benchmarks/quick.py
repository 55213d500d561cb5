"""The part that is worth running after any change: it prints its table, and stores none."""

import bent
import growth
import releases


def run():
    return releases.run(quick=True) + growth.run(patch=False) + bent.beside_fteikpy()
