# No rule after `moments` or `harmonise` reads an individual's data.


rule moments:
    input:
        extracted=plan.at(paths.EXTRACTED),
        instruments=plan.at(paths.INSTRUMENTS),
        designs=plan.designs,
        discovered=plan.discovered,
        gwas=plan.gwas,
        samples=plan.at(paths.SAMPLE_QC),
        variant_qc=plan.variant_summary,
        ticket=plan.ticket("moments"),
    output:
        moments=plan.at(paths.MOMENTS),
        context=plan.at(paths.CONTEXT),
    params:
        analysis=plan.setting("moments", "analysis"),
        parts=plan.setting("moments", "parts"),
        p=plan.setting("moments", "p"),
        relatives=plan.setting("moments", "relatives"),
        shown=plan.setting("moments", "shown"),
        notes=plan.setting("moments", "notes"),
        seed=plan.setting("moments", "seed"),
        code=plan.setting("moments", "code"),
    message:
        plan.message("moments")
    wildcard_constraints:
        analysis=plan.analyses(from_gwas=False),
    group:
        plan.group
    threads: plan.threads("moments")
    resources:
        mem_mb=plan.mem_mb("moments"),
        runtime=plan.runtime("moments"),
    log:
        plan.at("logs/moments/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/moments.py"


rule identify:
    input:
        moments=plan.at(paths.MOMENTS),
        instruments=plan.at(paths.INSTRUMENTS),
        ticket=plan.ticket("identify"),
    output:
        result=plan.at(paths.RESULT),
        shared_moments=plan.at(paths.SHARED_MOMENTS),
        tables=[plan.at(table) for table in paths.RESULT_TABLES],
    params:
        name=plan.setting("identify", "name"),
        methods=plan.setting("identify", "methods"),
        settings=plan.setting("identify", "settings"),
        seed=plan.setting("identify", "seed"),
        code=plan.setting("identify", "code"),
    message:
        plan.message("identify")
    wildcard_constraints:
        analysis=plan.analyses(from_gwas=False),
    group:
        plan.group
    threads: plan.threads("identify")
    resources:
        mem_mb=plan.mem_mb("identify"),
        runtime=plan.runtime("identify"),
    log:
        plan.at("logs/identify/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/identify.py"


rule identify_summaries:
    input:
        summaries=plan.at(paths.SUMMARIES),
        ticket=plan.ticket("identify_summaries"),
    output:
        result=plan.at(paths.RESULT),
        tables=[plan.at(table) for table in paths.RESULT_TABLES],
    params:
        name=plan.setting("identify_summaries", "name"),
        methods=plan.setting("identify_summaries", "methods"),
        settings=plan.setting("identify_summaries", "settings"),
        seed=plan.setting("identify_summaries", "seed"),
        code=plan.setting("identify_summaries", "code"),
    message:
        plan.message("identify_summaries")
    wildcard_constraints:
        analysis=plan.analyses(from_gwas=True),
    group:
        plan.group
    threads: plan.threads("identify_summaries")
    resources:
        mem_mb=plan.mem_mb("identify_summaries"),
        runtime=plan.runtime("identify_summaries"),
    log:
        plan.at("logs/identify_summaries/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/identify_summaries.py"
