"""The numerical machinery behind the paper's modules. The method can be understood without it.

line          the dual of Theorem 1 for one column, in linear time
chain         its Newton system
pairs         the same for several columns, by adding pairs of points until none is violated
restricted    its interior-point method, over the pairs in use
newton        that method's Newton system
interior      the settings that line and restricted share
certificate   from their approximate answers to plans that bound the least divergence
geometry      distances, and the lowest of many cones
quadrature    the law of a score under a continuous law
excursions    run lengths of a CUSUM
adversary     the shortest run length that any law in a ball can bring about
board         its game, laid out on a lattice
shortfall     the check that makes its answer a proof
policy        the same game for any score on the line, in either direction, without a proof
"""
