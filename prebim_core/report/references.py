"""The works that the methods section may cite, by their citations in the text."""

STROBE_MR = "Skrivankova VW, Richmond RC, Woolf BAR, et al. JAMA 2021;326:1614-1621."
REFERENCES = {
    "Anderson and Rubin 1949": "Anderson TW, Rubin H (1949). Estimation of the parameters of a single equation in a "
    "complete system of stochastic equations. Annals of Mathematical Statistics 20:46-63.",
    "Bowden et al. 2015": "Bowden J, Davey Smith G, Burgess S (2015). Mendelian randomization with invalid "
    "instruments: effect estimation and bias detection through Egger regression. International Journal of "
    "Epidemiology 44:512-525.",
    "Bowden et al. 2016": "Bowden J, Davey Smith G, Haycock PC, Burgess S (2016). Consistent estimation in Mendelian "
    "randomization with some invalid instruments using a weighted median estimator. Genetic Epidemiology 40:304-314.",
    "Brumpton et al. 2020": "Brumpton B, Sanderson E, Heilbron K, et al. (2020). Avoiding dynastic, assortative "
    "mating, and population stratification biases in Mendelian randomization through within-family analyses. Nature "
    "Communications 11:3519.",
    "Burgess and Labrecque 2018": "Burgess S, Labrecque JA (2018). Mendelian randomization with a binary exposure "
    "variable: interpretation and presentation of causal estimates. European Journal of Epidemiology 33:947-952.",
    "Burgess and Thompson 2013": "Burgess S, Thompson SG (2013). Use of allele scores as instrumental variables for "
    "Mendelian randomization. International Journal of Epidemiology 42:1134-1144.",
    "Burgess et al. 2013": "Burgess S, Butterworth A, Thompson SG (2013). Mendelian randomization analysis with "
    "multiple genetic variants using summarized data. Genetic Epidemiology 37:658-665.",
    "Cochran 1954": "Cochran WG (1954). The combination of estimates from different experiments. Biometrics "
    "10:101-129.",
    "Guo et al. 2018": "Guo Z, Kang H, Cai TT, Small DS (2018). Confidence intervals for causal effects with invalid "
    "instruments by using two-stage hard thresholding with voting. Journal of the Royal Statistical Society B "
    "80:793-815.",
    "Hartwig et al. 2017": "Hartwig FP, Davey Smith G, Bowden J (2017). Robust inference in summary data Mendelian "
    "randomization via the zero modal pleiotropy assumption. International Journal of Epidemiology 46:1985-1998.",
    "Hausman 1978": "Hausman JA (1978). Specification tests in econometrics. Econometrica 46:1251-1271.",
    "Hemani et al. 2017": "Hemani G, Tilling K, Davey Smith G (2017). Orienting the causal relationship between "
    "imprecisely measured traits using GWAS summary data. PLoS Genetics 13:e1007081.",
    "Kang et al. 2016": "Kang H, Zhang A, Cai TT, Small DS (2016). Instrumental variables estimation with some invalid "
    "instruments and its application to Mendelian randomization. Journal of the American Statistical Association "
    "111:132-144.",
    "Manichaikul et al. 2010": "Manichaikul A, Mychaleckyj JC, Rich SS, Daly K, Sale M, Chen WM (2010). Robust "
    "relationship inference in genome-wide association studies. Bioinformatics 26:2867-2873.",
    "Sanderson et al. 2019": "Sanderson E, Davey Smith G, Windmeijer F, Bowden J (2019). An examination of "
    "multivariable Mendelian randomization in the single-sample and two-sample summary data settings. International "
    "Journal of Epidemiology 48:713-727.",
    "Sargan 1958": "Sargan JD (1958). The estimation of economic relationships using instrumental variables. "
    "Econometrica 26:393-415.",
    "Silva and Shimizu 2017": "Silva R, Shimizu S (2017). Learning instrumental variables with structural and "
    "non-Gaussianity assumptions. Journal of Machine Learning Research 18(120):1-49.",
    "Wigginton et al. 2005": "Wigginton JE, Cutler DJ, Abecasis GR (2005). A note on exact tests of Hardy-Weinberg "
    "equilibrium. American Journal of Human Genetics 76:887-893.",
    "Xie et al. 2024": "Xie F, Yao Z, Xie L, Zeng Y, Geng Z (2024). Identification and estimation of the "
    "bi-directional MR with some invalid instruments. arXiv:2407.07933.",
}


def cited_in(text: str) -> list[str]:
    return [reference for citation, reference in REFERENCES.items() if citation in text]
