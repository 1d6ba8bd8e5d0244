# Shared by all analyses. QC yields masks: the genotypes are never rewritten.


rule count_genotypes:
    input:
        ticket=plan.ticket("count_genotypes"),
    output:
        counts=plan.at(paths.COUNTS),
    params:
        fileset=plan.setting("count_genotypes", "fileset"),
        variant_missing=plan.setting("count_genotypes", "variant_missing"),
        code=plan.setting("count_genotypes", "code"),
    message:
        plan.message("count_genotypes")
    threads: plan.threads("count_genotypes")
    resources:
        mem_mb=plan.mem_mb("count_genotypes"),
        runtime=plan.runtime("count_genotypes"),
    log:
        plan.at("logs/count_genotypes/{file}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/count_genotypes.py"


rule sample_qc:
    input:
        counts=plan.all_counts,
        pairs=plan.computed_pairs,
        ticket=plan.ticket("sample_qc"),
    output:
        samples=plan.at(paths.SAMPLE_QC),
        table=plan.at(paths.SAMPLE_TABLE),
    params:
        filesets=plan.setting("sample_qc", "filesets"),
        imputed=plan.setting("sample_qc", "imputed"),
        filters=plan.setting("sample_qc", "filters"),
        keep_lists=plan.setting("sample_qc", "keep_lists"),
        remove_lists=plan.setting("sample_qc", "remove_lists"),
        kinship_tables=plan.setting("sample_qc", "kinship_tables"),
        remove_relatives=plan.setting("sample_qc", "remove_relatives"),
        code=plan.setting("sample_qc", "code"),
    message:
        plan.message("sample_qc")
    threads: plan.threads("sample_qc")
    resources:
        mem_mb=plan.mem_mb("sample_qc"),
        runtime=plan.runtime("sample_qc"),
    log:
        plan.at("logs/sample_qc.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/sample_qc.py"


rule measure_variants:
    input:
        samples=plan.at(paths.SAMPLE_QC),
        counts=plan.own_counts,
        ticket=plan.ticket("measure_variants"),
    output:
        stats=plan.at(paths.VARIANT_STATS),
    params:
        fileset=plan.setting("measure_variants", "fileset"),
        code=plan.setting("measure_variants", "code"),
    message:
        plan.message("measure_variants")
    threads: plan.threads("measure_variants")
    resources:
        mem_mb=plan.mem_mb("measure_variants"),
        runtime=plan.runtime("measure_variants"),
    log:
        plan.at("logs/measure_variants/{file}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/measure_variants.py"


rule variant_qc:
    input:
        stats=plan.stats_of_table,
        examined=plan.examined_of_table,
        ticket=plan.ticket("variant_qc"),
    output:
        table=plan.at(paths.VARIANT_TABLE),
        summary=plan.at(paths.VARIANT_QC),
    params:
        filesets=plan.setting("variant_qc", "filesets"),
        filters=plan.setting("variant_qc", "filters"),
        exclude=plan.setting("variant_qc", "exclude"),
        code=plan.setting("variant_qc", "code"),
    message:
        plan.message("variant_qc")
    threads: plan.threads("variant_qc")
    resources:
        mem_mb=plan.mem_mb("variant_qc"),
        runtime=plan.runtime("variant_qc"),
    log:
        plan.at("logs/variant_qc/{table}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/variant_qc.py"


rule ancestry:
    input:
        samples=plan.at(paths.SAMPLE_QC),
        stats=plan.stats_of_genotypes,
        ticket=plan.ticket("ancestry"),
    output:
        components=plan.at(paths.COMPONENTS),
        table=plan.at(paths.PC_TABLE),
    params:
        filesets=plan.setting("ancestry", "filesets"),
        pcs=plan.setting("ancestry", "pcs"),
        seed=plan.setting("ancestry", "seed"),
        filters=plan.setting("ancestry", "filters"),
        exclude=plan.setting("ancestry", "exclude"),
        code=plan.setting("ancestry", "code"),
    message:
        plan.message("ancestry")
    threads: plan.threads("ancestry")
    resources:
        mem_mb=plan.mem_mb("ancestry"),
        runtime=plan.runtime("ancestry"),
    log:
        plan.at("logs/ancestry.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/ancestry.py"
