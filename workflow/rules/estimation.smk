# No rule after `moments` reads an individual's data.


rule moments:
    input:
        extracted=plan.at(paths.EXTRACTED),
        instruments=plan.at(paths.INSTRUMENTS),
        design=plan.at(paths.DESIGN),
        samples=plan.at(paths.SAMPLE_QC),
        variant_qc=plan.variant_summary,
        scan=plan.scan_summary,
    output:
        moments=plan.at(paths.MOMENTS),
        context=plan.at(paths.CONTEXT),
    params:
        settings=plan.setting("moments", "settings"),
        seed=plan.setting("moments", "seed"),
        code=plan.code("moments"),
    message:
        plan.message("moments")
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
    output:
        result=plan.at(paths.RESULT),
        shared_moments=plan.at(paths.SHARED_MOMENTS),
        tables=[plan.at(table) for table in paths.RESULT_TABLES],
    params:
        name=plan.setting("identify", "name"),
        methods=plan.setting("identify", "methods"),
        settings=plan.setting("identify", "settings"),
        seed=plan.setting("identify", "seed"),
        code=plan.code("identify"),
    message:
        plan.message("identify")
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
