# Include this file in a Snakefile, after the workflow's own rules.
# docs/pypsa-eur.md explains the keys under `robust` in the configuration.

import errno
import functools
import json
import os
import shutil
import subprocess

import yaml

_robust = config["robust"]
_robust_out = _robust.get("out", "results/robust")
_robust_keys = "solving sector electricity renewable scenario foresight planning_horizons".split()
_robust_function = _robust.get("extra_functionality")
_robust_threads = _robust.get("threads", 8)


def _robust_call(command, input, threads, *further):
    """Return the arguments of pypsa-robust, and an environment without the workflow's packages."""
    arguments = [
        *(_robust.get("command", "pypsa-robust"), command, "--networks", *input.networks),
        *("--config", input.settings, "--workers", threads, *further),
        *(["--extra-functionality", _robust_function] if _robust_function else []),
        *_robust.get("arguments", []),
    ]
    return tuple(map(str, arguments))


def _robust_run(arguments, **streams):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    return subprocess.run(arguments, env=environment, text=True, **streams)


@functools.cache
def _robust_planned(arguments):
    done = _robust_run(arguments, capture_output=True)
    if done.returncode:
        raise WorkflowError(f"pypsa-robust plan: {done.stderr}")
    return json.loads(done.stdout)


def _robust_plan(input):
    """Return what `plan` expects. Snakemake asks again once the inputs are there."""
    for file in input:
        if not os.path.exists(file):
            raise FileNotFoundError(errno.ENOENT, "It is not made yet", file)
    return _robust_planned(_robust_call("plan", input, _robust_threads, "--json"))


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
        design=f"{_robust_out}.nc",
        solved=expand(_robust.get("solved", []), year=_robust["years"], allow_missing=True),
    log:
        f"{_robust_out}.log",
    threads: _robust_threads
    resources:
        mem_mb=lambda wildcards, input, attempt: round(attempt * 4 / 3 * _robust_plan(input)["memory"] / 1e6),
        runtime=lambda wildcards, input, attempt: 10 + round(attempt * 2 * max(_robust_plan(input)["seconds"]) / 60),
    run:
        folder = output.design.removesuffix(".nc")
        export = ["--export", f"{folder}/networks"] if output.solved else []
        arguments = _robust_call("run", input, threads, "--out", folder, *export)
        with open(log[0], "w", encoding="utf-8") as file:
            done = _robust_run(arguments, stdout=subprocess.PIPE, stderr=file)
            file.write(done.stdout)
        done.check_returncode()
        shutil.copyfile(f"{folder}/network.nc", output.design)
        # The last lines name each year's file, in the order of the years.
        lines = done.stdout.splitlines()[::-1]
        for solved, line in zip(output.solved[::-1], lines):
            shutil.copyfile(f"{folder}/networks/{os.path.basename(line)}", solved)


for _robust_other in list(workflow.rules) if "solved" in _robust else []:
    if _robust_other.name.startswith(("solve_network", "solve_sector_network")):
        workflow.ruleorder("robust_design", _robust_other.name)
