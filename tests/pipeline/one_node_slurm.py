"""A private one-node Slurm on loopback, from Debian's slurmctld, slurmd, slurm-client and munge. Needs root.

`python tests/workflow/one_node_slurm.py COMMAND...` brings it up, runs the command, and takes it down again.
"""

import ipaddress
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "srun")
SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin"


class NoSlurm(Exception):
    """Slurm cannot be started on this machine."""


@contextmanager
def one_node_slurm():
    """Yields the environment in which Slurm's commands reach it."""
    host = socket.gethostname().partition(".")[0]
    _check_machine(host)
    with ExitStack() as stack:
        # Short, since it holds a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        folder.chmod(0o755)
        env = _configure(folder, host)
        munge = [f"--{kind}={folder}/munge.{kind}" for kind in ("socket", "key-file", "pid-file", "seed-file")]
        stack.enter_context(_daemon(["munged", "--foreground", "--force", *munge], env, folder))
        _wait_for((folder / "munge.socket").exists, folder)
        stack.enter_context(_daemon(["slurmctld", "-D", "-c"], env, folder))
        stack.enter_context(_daemon(["slurmd", "-D"], env, folder))
        _wait_for(lambda: _ask(["sinfo", "--noheader", "--format=%t"], env) == "idle", folder)
        stack.callback(_ask, ["scancel", "--partition=local"], env)
        yield env


def _check_machine(host):
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=SEARCH_PATH)]:
        raise NoSlurm(f"{missing[0]} is not installed")
    if os.geteuid():
        raise NoSlurm("only root can start Slurm's daemons")
    try:
        addresses = socket.gethostbyname_ex(host)[2]
    except OSError:
        addresses = []
    # The daemons listen wherever the host's name points.
    if set(map(ipaddress.ip_address, addresses)) != {ipaddress.ip_address("127.0.0.1")}:
        raise NoSlurm(f"the host name {host} does not point to loopback alone")


def _configure(folder, host):
    settings = {
        "ClusterName": "prebim",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": _free_port(),
        "SlurmdPort": _free_port(),
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
        "AuthInfo": f"socket={folder}/munge.socket",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "ProctrackType": "proctrack/linuxproc",  # no cgroups needed
        "MailProg": "/bin/true",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core_Memory",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        "SlurmdParameters": "config_overrides",  # believe the node's line below
        "MinJobAge": 3600,  # without accounting, squeue is the only record of a finished job
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=32000",
        "PartitionName": "local Nodes=ALL Default=YES",
    }
    conf = folder / "slurm.conf"
    conf.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    (folder / "munge.key-file").touch(mode=0o600)
    (folder / "munge.key-file").write_bytes(os.urandom(128))
    # Inside a job, Snakemake clears SLURM_CONF before it calls srun.
    wrapper = folder / "bin" / "srun"
    wrapper.parent.mkdir()
    wrapper.write_text(f'#!/bin/sh\nexport SLURM_CONF="{conf}"\nexec "{shutil.which("srun")}" "$@"\n')
    wrapper.chmod(0o755)
    return os.environ | {"SLURM_CONF": str(conf), "PATH": f"{wrapper.parent}:{SEARCH_PATH}"}


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def _daemon(command, env, folder):
    with (folder / f"{command[0]}.log").open("w") as log:
        process = subprocess.Popen(command, env=env, stdout=log, stderr=log, start_new_session=True)
    try:
        yield
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()


def _ask(command, env):
    return subprocess.run(command, env=env, capture_output=True, text=True).stdout.strip()


def _wait_for(ready, folder):
    deadline = time.monotonic() + 60
    while not ready():
        if time.monotonic() > deadline:
            raise NoSlurm("Slurm did not come up:\n" + "".join(log.read_text()[-600:] for log in folder.glob("*.log")))
        time.sleep(0.2)


if __name__ == "__main__":
    try:
        with one_node_slurm() as environment:
            sys.exit(subprocess.run(sys.argv[1:] or ["bash"], env=environment).returncode)
    except NoSlurm as reason:
        sys.exit(f"Cannot start Slurm: {reason}")
