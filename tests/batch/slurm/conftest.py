"""A real Slurm of one node, in a temporary folder and on the loopback interface."""

import getpass
import ipaddress
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

# With the two InAddrAny parameters the daemons listen at the address of the host's name, not at every address.
CONFIGURATION = """
ClusterName=jaxruin
SlurmctldHost={host}({address})
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
ReturnToService=2
KillWait=10
GresTypes=gpu
NodeName=node NodeHostname={host} NodeAddr={address} CPUs=2 RealMemory=8000 Gres=gpu:1
PartitionName=usual Nodes=node Default=YES PriorityTier=1
PartitionName=urgent Nodes=node PriorityTier=2 PreemptMode=OFF
"""


class Slurm:
    def __init__(self, folder):
        self.folder, self.daemons = folder, []

    def run(self, *command):
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    def queue(self):
        return dict(line.split() for line in self.run("squeue", "-h", "--array", "--format=%i %T").splitlines())

    def wait_until(self, is_met, what, seconds=240):
        deadline = time.monotonic() + seconds
        while not is_met():
            if time.monotonic() > deadline or any(daemon.poll() is not None for daemon in self.daemons):
                logs = "".join(f"\n{log.name}:\n{log.read_text()[-3000:]}" for log in self.folder.glob("*.log"))
                pytest.fail(f"waited in vain for {what}{logs}")
            time.sleep(0.1)

    def listening(self):
        """The addresses of the daemons' TCP and UDP sockets, and of any slurmstepd's."""
        own = re.compile("|".join(['"slurmstepd"', *(f"pid={daemon.pid}," for daemon in self.daemons)]))
        lines = filter(own.search, self.run("ss", "-Hlntup").splitlines())
        return [line.split()[4] for line in lines]

    def assert_loopback_only(self):
        addresses = self.listening()
        assert len(addresses) >= 2 and all(address.startswith("127.") for address in addresses), addresses

    def start(self, cleanup, *command):
        with (self.folder / f"{command[0]}.log").open("w") as log:
            daemon = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        self.daemons.append(daemon)
        cleanup.callback(stop, daemon)

    def cancel_all(self):
        if jobs := self.queue():
            self.run("scancel", *jobs)
            self.wait_until(lambda: not self.queue(), "the tasks to end", 30)


def stop(daemon):
    daemon.terminate()
    try:
        daemon.wait(10)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()


def free_ports(address):
    with socket.create_server((address, 0)) as first, socket.create_server((address, 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


@pytest.fixture(scope="module")
def slurm():
    with ExitStack() as cleanup:
        # pytest's own folder is private, and munged wants a socket that everyone can reach.
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="jaxruin-slurm-")))
        folder.chmod(0o755)
        cluster = Slurm(folder)
        environment = cleanup.enter_context(pytest.MonkeyPatch.context())
        for name in filter(re.compile("SLURM|SBATCH|SQUEUE|SCANCEL|SINFO").match, list(os.environ)):
            environment.delenv(name)
        environment.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        environment.setenv("PATH", os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
        for program in ("munged", "slurmctld", "slurmd", "sbatch", "ss"):
            if not shutil.which(program):
                pytest.fail(f"{program} is missing: install the packages munge, slurm-wlm and iproute2")
        host = socket.gethostname()
        address = socket.gethostbyname(host)
        if not ipaddress.ip_address(address).is_loopback:
            pytest.fail(f"Slurm would listen at {address}: give {host} a loopback address in /etc/hosts")

        names = {"host": host.partition(".")[0], "address": address, "user": getpass.getuser(), "folder": folder}
        (folder / "slurm.conf").write_text(CONFIGURATION.format(ports=free_ports(address), **names))
        (folder / "gres.conf").write_text("Name=gpu File=/dev/null\n")  # Slurm grants it as it would a GPU
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        for name in ("state", "spool"):
            (folder / name).mkdir()

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        cluster.start(cleanup, "munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        cluster.wait_until((folder / "munge.socket").exists, "munged", 20)
        cluster.start(cleanup, "slurmctld", "-D")
        cluster.wait_until(cluster.listening, "slurmctld", 30)
        cluster.start(cleanup, "slurmd", "-D", "-N", "node")
        cluster.wait_until(lambda: len(cluster.listening()) >= 2, "slurmd", 30)
        cluster.assert_loopback_only()
        cluster.wait_until(lambda: cluster.run("sinfo", "-h", "-o", "%t").strip() == "idle", "an idle node", 30)
        cleanup.callback(cluster.cancel_all)
        yield cluster
