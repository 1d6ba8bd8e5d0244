# Merged for each analysis, so that editing one analysis does not disturb the others.


rule merge_phenotypes:
    input:
        history=plan.at(paths.HISTORY),
    output:
        phenotypes=plan.at(paths.PHENOTYPES),
    params:
        request=plan.setting("merge_phenotypes", "request"),
        tables=plan.setting("merge_phenotypes", "tables"),
        filesets=plan.setting("merge_phenotypes", "filesets"),
        code=plan.code("merge_phenotypes"),
    message:
        plan.message("merge_phenotypes")
    threads: plan.threads("merge_phenotypes")
    resources:
        mem_mb=plan.mem_mb("merge_phenotypes"),
        runtime=plan.runtime("merge_phenotypes"),
    log:
        plan.at("logs/merge_phenotypes/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/merge_phenotypes.py"


rule design:
    input:
        phenotypes=plan.at(paths.PHENOTYPES),
        samples=plan.at(paths.SAMPLE_QC),
        components=plan.components,
    output:
        design=plan.at(paths.DESIGN),
    params:
        request=plan.setting("design", "request"),
        seed=plan.setting("design", "seed"),
        code=plan.code("design"),
    message:
        plan.message("design")
    threads: plan.threads("design")
    resources:
        mem_mb=plan.mem_mb("design"),
        runtime=plan.runtime("design"),
    log:
        plan.at("logs/design/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/design.py"
