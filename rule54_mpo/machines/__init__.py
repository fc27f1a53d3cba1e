"""Machines: MPOs with polynomial entries, of which the evolved operator is one coefficient.

Give each component of a site tensor a weight x^dl y^dr. The product of these tensors over any
number of sites is then an operator whose coefficients are polynomials in x, y, 1/x and 1/y:

    A(x, y) = Σ_paths value · x^(Σ dl) y^(Σ dr) |ket><bra|.

On the sites of the light cone, O(t) is the coefficient of x⁰y⁰. The tensor is the same for all
|t| >= 2 of one sign, as t enters only through the number of sites. To take that coefficient with an
ordinary MPO, the bond must keep the two running exponents. They are the paper's counters j_l and
j_r. Each has of order t values, which is why the bond dimension grows as t².

`machine` defines the table of such a tensor. `qubit_machines` builds it for N, S- and S+,
`products` multiplies two, and `operator_machines` adds up the products that `strings` finds in an
operator. `merging` keeps the tables small on the way. `traced` adds a probe and takes the trace,
`generating_functions` sums that over all paths, and `series` reads off the coefficients.
"""
