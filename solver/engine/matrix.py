"""Solves for the head corrections by eliminating one junction after another.

This is an LDLᵀ factorisation, in terms of conductances. The diagonal is never stored: a pivot is
the sum of its junction's conductances, to fixed heads and to the junctions that are left. With no
subtraction there is no cancellation, so a pivot stays positive and exact even when an open valve
and a closed one meet, eighteen orders of magnitude apart.
"""

from solver.engine.kernel import kernel
from solver.engine.network import Network
from solver.engine.work import Work

# Slots are listed beforehand for columns up to this long. Listing all would take memory in
# proportion to the work; a longer column finds its slots as it goes. The length is a judgement.
LONGEST_LISTED = 12


@kernel
def eliminate(network: Network, work: Work) -> None:
    """Factorise the matrix in place, and carry `work.surplus` through the same elimination."""
    matrix, surplus, row = work.matrix, work.surplus, network.row
    listed = 0
    for junction in range(network.first_tank):
        first, last = network.column_start[junction], network.column_start[junction + 1]
        grounded, excess = matrix[junction], surplus[junction]
        pivot = grounded
        for slot in range(first, last):
            pivot += matrix[slot]
        inverse = 1.0 / pivot
        for slot in range(first, last):
            neighbour, weight = row[slot], matrix[slot] * inverse
            matrix[slot] = weight
            matrix[neighbour] += weight * grounded
            surplus[neighbour] += weight * excess
            if last - first <= LONGEST_LISTED:
                for other in range(slot + 1, last):
                    matrix[network.fill_slot[listed]] += weight * matrix[other]
                    listed += 1
            else:
                target = network.column_start[neighbour]
                for other in range(slot + 1, last):
                    while row[target] != row[other]:
                        target += 1
                    matrix[target] += weight * matrix[other]
        matrix[junction] = inverse
        surplus[junction] = excess * inverse


@kernel
def substitute(network: Network, work: Work) -> None:
    """Substitute backwards, which leaves each node's head correction in `work.surplus`."""
    surplus = work.surplus
    for source in range(network.first_tank, network.first_folded):
        surplus[source] = 0.0
    for junction in range(network.first_tank - 1, -1, -1):
        correction = surplus[junction]
        for slot in range(network.column_start[junction], network.column_start[junction + 1]):
            correction += work.matrix[slot] * surplus[network.row[slot]]
        surplus[junction] = correction
