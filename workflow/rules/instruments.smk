# Candidates come from the analysis's lists, or else from a scan of each genotype file.


rule match_lists:
    input:
        history=plan.at(paths.HISTORY),
    output:
        candidates=plan.at(paths.LISTED),
    params:
        lists=plan.setting("match_lists", "lists"),
        p=plan.setting("match_lists", "p"),
        filesets=plan.setting("match_lists", "filesets"),
        code=plan.code("match_lists"),
    message:
        plan.message("match_lists")
    threads: plan.threads("match_lists")
    resources:
        mem_mb=plan.mem_mb("match_lists"),
        runtime=plan.runtime("match_lists"),
    log:
        plan.at("logs/match_lists/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/match_lists.py"


rule scan:
    input:
        design=plan.at(paths.DESIGN),
        stats=plan.at(paths.VARIANT_STATS),
    output:
        scan=plan.at(paths.SCAN),
    params:
        fileset=plan.setting("scan", "fileset"),
        p=plan.setting("scan", "p"),
        filters=plan.setting("scan", "filters"),
        exclude=plan.setting("scan", "exclude"),
        code=plan.code("scan"),
    message:
        plan.message("scan")
    threads: plan.threads("scan")
    resources:
        mem_mb=plan.mem_mb("scan"),
        runtime=plan.runtime("scan"),
    log:
        plan.at("logs/scan/{analysis}/{file}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/scan.py"


rule gather_scans:
    input:
        scans=plan.scans,
    output:
        candidates=plan.at(paths.DISCOVERED),
        summary=plan.at(paths.SCAN_SUMMARY),
    params:
        p=plan.setting("gather_scans", "p"),
        code=plan.code("gather_scans"),
    message:
        plan.message("gather_scans")
    localrule: True
    threads: plan.threads("gather_scans")
    resources:
        mem_mb=plan.mem_mb("gather_scans"),
        runtime=plan.runtime("gather_scans"),
    log:
        plan.at("logs/gather_scans/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/gather_scans.py"


rule extract:
    input:
        candidates=plan.candidates,
        samples=plan.at(paths.SAMPLE_QC),
        design=plan.at(paths.DESIGN),
    output:
        instruments=plan.at(paths.INSTRUMENTS),
        examined=plan.at(paths.EXAMINED),
        extracted=directory(plan.at(paths.EXTRACTED)),
    params:
        filesets=plan.setting("extract", "filesets"),
        pruning=plan.setting("extract", "pruning"),
        inflation_from=plan.setting("extract", "inflation_from"),
        filters=plan.setting("extract", "filters"),
        exclude=plan.setting("extract", "exclude"),
        code=plan.code("extract"),
    message:
        plan.message("extract")
    threads: plan.threads("extract")
    resources:
        mem_mb=plan.mem_mb("extract"),
        runtime=plan.runtime("extract"),
    log:
        plan.at("logs/extract/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/extract.py"
