"""Lists of traits: shared jobs, the numbers of each pair alone, and pairs that cannot be analysed."""

import numpy as np
import pandas as pd

from tests.pipeline.studies import assert_same_estimates, job_labels


def test_a_screen(study):
    traits = pd.read_csv(study.path / "traits.tsv", sep="\t", dtype={"FID": str, "IID": str})
    noise = np.random.default_rng(1).normal(size=len(traits))
    # The last is complete only among the samples that QC will lose, which no check before the run can see.
    lost = np.arange(len(traits)) < 40
    more = {
        "m_copy": traits.TraitY,
        "m_flat": 1.0,
        "m_lost": np.where(lost, noise, np.nan),
        "later": traits.TraitY + noise,
    }
    traits.assign(**more).to_csv(study.path / "traits.tsv", sep="\t", index=False)
    traits[lost].filter(["FID", "IID"]).to_csv(study.path / "lost.txt", sep="\t", index=False)
    study.set("qc.remove", "lost.txt").set("method.others", ["ivw"])
    study.set("analyses", {"s": {"x": "TraitX", "y": "m_*"}, "alone": {"x": "TraitX", "y": "TraitY"}})

    said = study.run().stdout
    assert said.count("scan chr1") == 1
    assert "s.TraitX.m_flat cannot be analysed" in said
    screen = study.table("screen.tsv").query("direction == 'x_to_y'").set_index("analysis")
    assert screen.beta.notna().to_dict() == {
        "s.TraitX.m_copy": True, "alone": True, "s.TraitX.m_flat": False, "s.TraitX.m_lost": False
    }  # fmt: skip
    assert "samples are left" in screen.reason["s.TraitX.m_lost"]
    numbers = study.table("estimates.tsv").set_index("analysis")[["beta", "se", "n"]]
    assert_same_estimates(numbers.loc["s.TraitX.m_copy"], numbers.loc["alone"], rtol=0)
    assert "m_lost" in (study.output / "index.html").read_text()
    assert "Nothing to be done" in study.run().stdout

    jobs = job_labels(study.set("analyses.s.y", ["m_copy", "later"]).run("-n").stdout)
    assert "s.TraitX.later: scan chr1" in jobs
    assert {job for job in jobs if not job.startswith("s.TraitX.later: ")} == {
        "Summarize the analyses",
        "Record the provenance",
    }
