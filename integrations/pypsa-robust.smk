# Include this file in a Snakefile, and ask for the rule robust_design.
# docs/pypsa-eur.md explains the keys under `robust` in the configuration.

import yaml

_robust = config["robust"]
_robust_out = _robust.get("out", "results/robust")
_robust_keys = "solving sector electricity renewable scenario foresight planning_horizons".split()
_robust_function = _robust.get("extra_functionality")


rule robust_settings:
    """Write the merged configuration, as far as the solve step reads it."""
    output:
        f"{_robust_out}.yaml",
    params:
        text=lambda wildcards: yaml.safe_dump({k: config[k] for k in _robust_keys if k in config}),
    localrule: True
    run:
        with open(output[0], "w", encoding="utf-8") as file:
            file.write(params.text)


rule robust_design:
    """Find the cheapest design that serves all demand in every weather year."""
    input:
        networks=expand(_robust["networks"], year=_robust["years"], allow_missing=True),
        settings=rules.robust_settings.output[0],
        functions=[_robust_function.rpartition(".py")[0] + ".py"] if ".py" in (_robust_function or "") else [],
    output:
        # Snakemake deletes the outputs of a job that fails. The results folder is none of them,
        # so the report on a design that is not robust stays.
        f"{_robust_out}.nc",
    log:
        f"{_robust_out}.log",
    params:
        command=_robust.get("command", "pypsa-robust"),
        folder=lambda wildcards, output: output[0].removesuffix(".nc"),
        options=[
            *(["--extra-functionality", _robust_function] if _robust_function else []),
            *map(str, _robust.get("arguments", [])),
        ],
    threads: _robust.get("threads", 8)
    shell:
        "env -u PYTHONPATH {params.command:q} run --networks {input.networks:q}"
        " --config {input.settings:q} --workers {threads} --out {params.folder:q} {params.options:q}"
        " > {log:q} 2>&1 && cp {params.folder:q}/network.nc {output:q}"
