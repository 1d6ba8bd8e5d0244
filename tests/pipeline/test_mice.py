"""Real genotypes and traits, from the files to the report."""

import numpy as np
import pandas as pd
import yaml

from tests.pipeline.studies import Folder, call


def test_the_mice_against_plink(public_data, plink2, tmp_path):
    mice, study = public_data / "mice", Folder(tmp_path)
    lists = sorted(mice.glob("*_snps.tsv"))
    settings = {
        "genotypes": str(mice / "mice"),
        "phenotypes": [str(mice / "phenotypes.tsv"), str(mice / "covariates.tsv")],
        "covariates": ["sex", "PC*"],
        "analyses": {"mice": {"x": "BodyWeight", "y": "HDL", "snps": list(map(str, lists))}},
    }
    study.config.write_text(yaml.safe_dump(settings))
    assert "Genomic inflation is" in study.run().stdout
    assert "Genomic inflation is" in (study.output / "mice" / "report.html").read_text()

    snps, dropped = study.table("mice/snps.tsv").set_index("snp"), study.table("mice/dropped_snps.tsv")
    listed = {snp for path in lists for snp in pd.read_csv(path, sep="\t").iloc[:, 0]}
    assert sorted([*snps.index, *dropped.snp]) == sorted(listed)
    assert len(snps) > 10
    assert set(study.table("estimates.tsv").n) == {1594}

    traits = pd.read_csv(mice / "phenotypes.tsv", sep="\t", dtype=str)[["FID", "IID", "BodyWeight", "HDL"]]
    traits.dropna().to_csv(tmp_path / "traits.tsv", sep="\t", index=False)
    (tmp_path / "snps.txt").write_text("\n".join(snps.index))
    options = {"bfile": mice / "mice", "pheno": tmp_path / "traits.tsv", "covar": mice / "covariates.tsv"}
    options |= {"extract": tmp_path / "snps.txt", "out": tmp_path / "plink", "threads": 1, "memory": 1000}
    flags = [part for key, value in options.items() for part in (f"--{key}", value)]
    call([plink2, *flags, "--covar-variance-standardize", "--glm", "hide-covar"])
    for trait, side in (("BodyWeight", "x"), ("HDL", "y")):
        theirs = pd.read_csv(tmp_path / f"plink.{trait}.glm.linear", sep="\t").set_index("ID").loc[snps.index]
        sign = np.where(snps.effect_allele == theirs.A1, 1, -1)
        np.testing.assert_allclose(snps[f"beta_{side}"], sign * theirs.BETA, rtol=2e-5)
        np.testing.assert_allclose(snps[f"se_{side}"], theirs.SE, rtol=2e-5)
