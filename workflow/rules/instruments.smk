# Candidates come from lists, from GWAS files, or from one scan of each genotype file for a whole batch.


rule match_lists:
    input:
        ticket=plan.ticket("match_lists"),
    output:
        candidates=plan.at(paths.LISTED),
    params:
        lists=plan.setting("match_lists", "lists"),
        p=plan.setting("match_lists", "p"),
        filesets=plan.setting("match_lists", "filesets"),
        code=plan.setting("match_lists", "code"),
    message:
        plan.message("match_lists")
    threads: plan.threads("match_lists")
    resources:
        mem_mb=plan.mem_mb("match_lists"),
        runtime=plan.runtime("match_lists"),
    log:
        plan.at("logs/match_lists/{lists}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/match_lists.py"


rule read_gwas:
    input:
        ticket=plan.ticket("read_gwas"),
    output:
        parsed=directory(plan.at(paths.GWAS)),
    params:
        path=plan.setting("read_gwas", "path"),
        columns=plan.setting("read_gwas", "columns"),
        code=plan.setting("read_gwas", "code"),
    message:
        plan.message("read_gwas")
    threads: plan.threads("read_gwas")
    resources:
        mem_mb=plan.mem_mb("read_gwas"),
        runtime=plan.runtime("read_gwas"),
    log:
        plan.at("logs/read_gwas/{gwas}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/read_gwas.py"


rule scan:
    input:
        designs=plan.at(paths.DESIGNS),
        stats=plan.at(paths.VARIANT_STATS),
        ticket=plan.ticket("scan"),
    output:
        scans=directory(plan.at(paths.SCANS)),
    params:
        analyses=plan.setting("scan", "analyses"),
        fileset=plan.setting("scan", "fileset"),
        p=plan.setting("scan", "p"),
        filters=plan.setting("scan", "filters"),
        exclude=plan.setting("scan", "exclude"),
        code=plan.setting("scan", "code"),
    message:
        plan.message("scan")
    threads: plan.threads("scan")
    resources:
        mem_mb=plan.mem_mb("scan"),
        runtime=plan.runtime("scan"),
    log:
        plan.at("logs/scan/{batch}/{file}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/scan.py"


rule gather_scans:
    input:
        scans=plan.scans,
        ticket=plan.ticket("gather_scans"),
    output:
        discovered=directory(plan.at(paths.DISCOVERED)),
    params:
        analyses=plan.setting("gather_scans", "analyses"),
        p=plan.setting("gather_scans", "p"),
        code=plan.setting("gather_scans", "code"),
    message:
        plan.message("gather_scans")
    localrule: True
    threads: plan.threads("gather_scans")
    resources:
        mem_mb=plan.mem_mb("gather_scans"),
        runtime=plan.runtime("gather_scans"),
    log:
        plan.at("logs/gather_scans/{batch}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/gather_scans.py"


rule extract:
    input:
        listed=plan.listed,
        discovered=plan.discovered,
        gwas=plan.gwas,
        designs=plan.designs,
        samples=plan.at(paths.SAMPLE_QC),
        ticket=plan.ticket("extract"),
    output:
        instruments=plan.at(paths.INSTRUMENTS),
        examined=plan.at(paths.EXAMINED),
        extracted=directory(plan.at(paths.EXTRACTED)),
    params:
        analysis=plan.setting("extract", "analysis"),
        parts=plan.setting("extract", "parts"),
        filesets=plan.setting("extract", "filesets"),
        p=plan.setting("extract", "p"),
        pruning=plan.setting("extract", "pruning"),
        relatives=plan.setting("extract", "relatives"),
        filters=plan.setting("extract", "filters"),
        exclude=plan.setting("extract", "exclude"),
        inflation_from=plan.setting("extract", "inflation_from"),
        code=plan.setting("extract", "code"),
    message:
        plan.message("extract")
    wildcard_constraints:
        analysis=plan.analyses(from_gwas=False),
    group:
        plan.group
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


rule harmonise:
    input:
        listed=plan.listed,
        discovered=plan.discovered,
        gwas=plan.gwas,
        designs=plan.designs,
        samples=plan.at(paths.SAMPLE_QC),
        ticket=plan.ticket("harmonise"),
    output:
        summaries=plan.at(paths.SUMMARIES),
        examined=plan.at(paths.EXAMINED),
        table=plan.at(paths.HARMONISED),
        context=plan.at(paths.CONTEXT),
    params:
        analysis=plan.setting("harmonise", "analysis"),
        parts=plan.setting("harmonise", "parts"),
        filesets=plan.setting("harmonise", "filesets"),
        p=plan.setting("harmonise", "p"),
        pruning=plan.setting("harmonise", "pruning"),
        relatives=plan.setting("harmonise", "relatives"),
        filters=plan.setting("harmonise", "filters"),
        exclude=plan.setting("harmonise", "exclude"),
        error_correlation=plan.setting("harmonise", "error_correlation"),
        shown=plan.setting("harmonise", "shown"),
        notes=plan.setting("harmonise", "notes"),
        code=plan.setting("harmonise", "code"),
    message:
        plan.message("harmonise")
    wildcard_constraints:
        analysis=plan.analyses(from_gwas=True),
    group:
        plan.group
    threads: plan.threads("harmonise")
    resources:
        mem_mb=plan.mem_mb("harmonise"),
        runtime=plan.runtime("harmonise"),
    log:
        plan.at("logs/harmonise/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/harmonise.py"
