"""Every prior of `prebim-mix`, each with its reason. docs/prebim-mix.md has the same table in words."""

import numpy as np

# Which directions have valid instruments. Who asks about both directions usually lists SNPs for both traits.
BOTH_LINES = 1 / 2
OTHER_MODEL = 1 / 6  # each of: X to Y only, Y to X only, neither

# The odds that an effect exceeds 1 SD per SD. The exposure would then explain more than all the outcome's variance,
# which only strong confounding of the opposite sign allows (Assumption 3 of Xie et al. 2024).
AGAINST_ASSUMPTION_3 = 1 / 50

# The variance of valid SNPs about their line, over their sampling variance. Exactly valid instruments come first.
OVERDISPERSIONS = np.array([1.0, 1.4, 2.0, 3.0, 4.5])
OVERDISPERSION_PRIOR = np.array([0.7, 0.075, 0.075, 0.075, 0.075])

# Directional pleiotropy, of either sign. With few SNPs its three shares would fit any pattern, a true line included.
DIRECTIONAL_PRIOR = 0.3
MIN_SNPS_FOR_DIRECTIONAL = 20

# Dirichlet parameters of the components' shares: a line, the unstructured invalid SNPs, and each triangle of
# directional pleiotropy. At 2 the density vanishes at a share of zero: a component that is there holds some SNPs.
LINE_WEIGHT, UNSTRUCTURED_WEIGHT, TRIANGLE_WEIGHT = 2.0, 2.0, 1.0

# A listed SNP may do nothing in this sample, and must not count against a line. These are the odds of that, and the
# variance of the true z-score of one that does something: about that of a genome-wide significant SNP.
NULL_ODDS, SIGNAL_VARIANCE = 0.25, 25.0

# Invalid SNPs' density over angles is 1 + a cos 2 phi + b sin 2 phi. This SD of a and b spans what keeps it positive.
TILT_SD = 0.6

# One more cluster of SNPs, as a heritable confounder makes. Every angle is tried, so it must be unlikely beforehand.
CLUSTER_PRIOR = 0.1

# Among clusters that fit equally well, a causal effect b in SD per SD has the weight 1 / (1 + (b / this)^4):
# few known effects between complex traits are larger, while a confounder's slope is as often large as small.
TYPICAL_EFFECT = 0.4
EMPTY_ROLE = 0.01  # the odds that a direction has no valid instruments although a cluster would suit it
