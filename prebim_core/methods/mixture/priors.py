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

# Balanced pleiotropy: the variance of a SNP's direct effect on the outcome, over that of its estimate. In GWAS of
# complex traits Cochran's Q is commonly 1 to 7 times its degrees of freedom, and seldom 20: the prior is flat on the
# log scale up to there, and then falls off.
PLEIOTROPY = np.array([0, 0.5, 1, 2, 4, 8, 16, 32])
PLEIOTROPY_PRIOR = np.array([0.2, 0.18, 0.18, 0.18, 0.14, 0.08, 0.03, 0.01])
TAIL_DEGREES = 4  # direct effects follow Student's t: a few loci, such as APOE and SH2B3, act on many traits at once
OUTLIERS = 0.02  # the share of SNPs that belong to neither trait and point anywhere

# The odds of balanced pleiotropy against valid instruments among invalid ones are (SNPs / EVEN_AT)^6, up to MAX_ODDS.
# A long list is a polygenic trait's, whose SNPs are nearly all a little pleiotropic; so is a GWAS's own list, even if
# short. Among a handful of other SNPs, a distribution of direct effects cannot be told from two or three invalid ones.
EVEN_AT, EVEN_AT_IF_LISTED, ODDS_POWER, MAX_ODDS = 16, 8, 6, 20.0

# Neither model is exactly true, and small misfits add up over a long list. So the evidence between the two counts for
# at most this many SNPs (a coarsened posterior; Miller and Dunson 2019).
TRUSTED_SNPS = 200

# The odds that the SNPs around a trait's axis are its instruments, rather than pointing anywhere. Wide tails fit
# almost any SNPs, so they must win clearly, unless the SNPs come from that trait's own list.
UNLISTED_ODDS, LISTED_ODDS = 1 / 20, 3.0
OWN_LIST_ODDS = 20.0  # how much more often a trait's list holds a SNP that acts on it than one that acts on the other

# A check, not part of the posterior: the SD of the direct effects' mean, as a share of their own SD.
IMBALANCE = 0.25
