# A batch is the analyses that were new or changed in one run. They share these jobs, and disturb no other batch.


rule merge_phenotypes:
    input:
        ticket=plan.ticket("merge_phenotypes"),
    output:
        phenotypes=directory(plan.at(paths.PHENOTYPES)),
    params:
        analyses=plan.setting("merge_phenotypes", "analyses"),
        tables=plan.setting("merge_phenotypes", "tables"),
        filesets=plan.setting("merge_phenotypes", "filesets"),
        code=plan.setting("merge_phenotypes", "code"),
    message:
        plan.message("merge_phenotypes")
    threads: plan.threads("merge_phenotypes")
    resources:
        mem_mb=plan.mem_mb("merge_phenotypes"),
        runtime=plan.runtime("merge_phenotypes"),
    log:
        plan.at("logs/merge_phenotypes/{batch}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/merge_phenotypes.py"


rule design:
    input:
        phenotypes=plan.at(paths.PHENOTYPES),
        samples=plan.at(paths.SAMPLE_QC),
        components=plan.components,
        relationship=plan.relationship,
        ticket=plan.ticket("design"),
    output:
        designs=directory(plan.at(paths.DESIGNS)),
    params:
        analyses=plan.setting("design", "analyses"),
        filesets=plan.setting("design", "filesets"),
        seed=plan.setting("design", "seed"),
        code=plan.setting("design", "code"),
    message:
        plan.message("design")
    threads: plan.threads("design")
    resources:
        mem_mb=plan.mem_mb("design"),
        runtime=plan.runtime("design"),
    log:
        plan.at("logs/design/{batch}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/design.py"
