# The pages, the summary of all analyses, and the record of what went into them.


rule report:
    input:
        result=plan.at(paths.RESULT),
        context=plan.at(paths.CONTEXT),
        ticket=plan.ticket("report"),
    output:
        page=report(plan.at(paths.REPORT), category="{analysis}", labels={"item": "Report"}),
        figures=report(
            directory(plan.at(paths.FIGURES)), patterns=["{figure}.svg"], category="{analysis}", labels={"item": "{figure}"}
        ),
        supplement=plan.at(paths.SUPPLEMENT),
    params:
        versions=plan.setting("report", "versions"),
        code=plan.setting("report", "code"),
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
        ticket=plan.ticket("summarize"),
    output:
        estimates=report(plan.at(paths.ESTIMATES), category="All analyses", labels={"item": "Estimates"}),
        screen=plan.at(paths.SCREEN),
        overview=plan.at(paths.INDEX),
        headlines=plan.at(paths.HEADLINES),
    params:
        names=plan.setting("summarize", "names"),
        screened=plan.setting("summarize", "screened"),
        refused=plan.setting("summarize", "refused"),
        unused_tables=plan.setting("summarize", "unused_tables"),
        code=plan.setting("summarize", "code"),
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
        ticket=plan.ticket("checksums"),
    output:
        checksums=plan.at(paths.CHECKSUMS),
    params:
        files=plan.setting("checksums", "files"),
        names=plan.setting("checksums", "names"),
        read_in_part=plan.setting("checksums", "read_in_part"),
        code=plan.setting("checksums", "code"),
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
        ticket=plan.ticket("provenance"),
    output:
        provenance=plan.at(paths.PROVENANCE),
    params:
        versions=plan.setting("provenance", "versions"),
        config=plan.setting("provenance", "config"),
        code=plan.setting("provenance", "code"),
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
