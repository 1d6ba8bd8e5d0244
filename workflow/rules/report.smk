# The pages, the summary of all analyses, and the record of what went into them.


rule report:
    input:
        result=plan.at(paths.RESULT),
        context=plan.at(paths.CONTEXT),
    output:
        page=plan.at(paths.REPORT),
        figures=directory(plan.at(paths.FIGURES)),
    params:
        versions=plan.setting("report", "versions"),
        code=plan.code("report"),
    message:
        plan.message("report")
    localrule: True
    threads: plan.threads("report")
    resources:
        mem_mb=plan.mem_mb("report"),
        runtime=plan.runtime("report"),
    log:
        plan.at("logs/report/{analysis}.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/report.py"


rule summarize:
    input:
        results=plan.results,
    output:
        estimates=plan.at(paths.ESTIMATES),
        overview=plan.at(paths.INDEX),
        headlines=plan.at(paths.HEADLINES),
    params:
        names=plan.setting("summarize", "names"),
        unused_tables=plan.setting("summarize", "unused_tables"),
        code=plan.code("summarize"),
    message:
        plan.message("summarize")
    localrule: True
    threads: plan.threads("summarize")
    resources:
        mem_mb=plan.mem_mb("summarize"),
        runtime=plan.runtime("summarize"),
    log:
        plan.at("logs/summarize.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/summarize.py"


rule checksums:
    input:
        history=plan.at(paths.HISTORY),
    output:
        checksums=plan.at(paths.CHECKSUMS),
    params:
        files=plan.setting("checksums", "files"),
        names=plan.setting("checksums", "names"),
        read_in_part=plan.setting("checksums", "read_in_part"),
        code=plan.code("checksums"),
    message:
        plan.message("checksums")
    threads: plan.threads("checksums")
    resources:
        mem_mb=plan.mem_mb("checksums"),
        runtime=plan.runtime("checksums"),
    log:
        plan.at("logs/checksums.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/checksums.py"


rule provenance:
    input:
        checksums=plan.at(paths.CHECKSUMS),
        estimates=plan.at(paths.ESTIMATES),
    output:
        provenance=plan.at(paths.PROVENANCE),
    params:
        versions=plan.setting("provenance", "versions"),
        config=plan.setting("provenance", "config"),
        code=plan.code("provenance"),
    message:
        plan.message("provenance")
    localrule: True
    threads: plan.threads("provenance")
    resources:
        mem_mb=plan.mem_mb("provenance"),
        runtime=plan.runtime("provenance"),
    log:
        plan.at("logs/provenance.log"),
    conda:
        "../../envs/prebim.yaml"
    script:
        "../../scripts/provenance.py"
