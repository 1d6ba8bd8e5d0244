# Kinship for `qc.kinship: compute`, in blocks that a cluster can share; and the matrix of the mixed model.


rule kinship_genotypes:
    input:
        counts=plan.all_counts,
        ticket=plan.ticket("kinship_genotypes"),
    output:
        genotypes=temp(directory(plan.at(paths.KINSHIP_GENOTYPES))),
        table=plan.at(paths.KINSHIP_VARIANTS),
    params:
        filesets=plan.setting("kinship_genotypes", "filesets"),
        imputed=plan.setting("kinship_genotypes", "imputed"),
        filters=plan.setting("kinship_genotypes", "filters"),
        keep_lists=plan.setting("kinship_genotypes", "keep_lists"),
        remove_lists=plan.setting("kinship_genotypes", "remove_lists"),
        code=plan.setting("kinship_genotypes", "code"),
    message:
        plan.message("kinship_genotypes")
    threads: plan.threads("kinship_genotypes")
    resources:
        mem_mb=plan.mem_mb("kinship_genotypes"),
        runtime=plan.runtime("kinship_genotypes"),
    log:
        plan.at("logs/kinship_genotypes.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/kinship_genotypes.py"


rule kinship_block:
    input:
        genotypes=plan.at(paths.KINSHIP_GENOTYPES),
        ticket=plan.ticket("kinship_block"),
    output:
        pairs=plan.at(paths.KINSHIP_BLOCK),
    params:
        block=plan.setting("kinship_block", "block"),
        blocks=plan.setting("kinship_block", "blocks"),
        cutoff=plan.setting("kinship_block", "cutoff"),
        code=plan.setting("kinship_block", "code"),
    message:
        plan.message("kinship_block")
    threads: plan.threads("kinship_block")
    resources:
        mem_mb=plan.mem_mb("kinship_block"),
        runtime=plan.runtime("kinship_block"),
    log:
        plan.at("logs/kinship_block/{block}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/kinship_block.py"


rule kinship:
    input:
        blocks=plan.kinship_blocks,
        ticket=plan.ticket("kinship"),
    output:
        pairs=plan.at(paths.KINSHIP),
        table=plan.at(paths.KINSHIP_TABLE),
    params:
        code=plan.setting("kinship", "code"),
    message:
        plan.message("kinship")
    localrule: True
    threads: plan.threads("kinship")
    resources:
        mem_mb=plan.mem_mb("kinship"),
        runtime=plan.runtime("kinship"),
    log:
        plan.at("logs/kinship.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/kinship.py"


rule relationship:
    input:
        samples=plan.at(paths.SAMPLE_QC),
        stats=plan.stats_of_genotypes,
        ticket=plan.ticket("relationship"),
    output:
        matrix=plan.at(paths.RELATIONSHIP),
    params:
        filesets=plan.setting("relationship", "filesets"),
        filters=plan.setting("relationship", "filters"),
        exclude=plan.setting("relationship", "exclude"),
        code=plan.setting("relationship", "code"),
    message:
        plan.message("relationship")
    threads: plan.threads("relationship")
    resources:
        mem_mb=plan.mem_mb("relationship"),
        runtime=plan.runtime("relationship"),
    log:
        plan.at("logs/relationship.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/relationship.py"
