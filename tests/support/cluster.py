"""SLURM and sshd on 127.0.0.1, with their files in one folder. They need root."""

import contextlib
import os
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil

from tests.support.nodes import wait_until

PROGRAMS = ("munged", "slurmctld", "slurmd", "/usr/sbin/sshd")


class Cluster:
    """Its partition `normal` runs jobs, and `held` keeps them queued. It has no `sacct`.

    In its `environment`, ssh leads every name of a host to 127.0.0.1.
    """

    def __init__(self, folder):
        self.folder, self._servers = folder, {}
        self.environment = {**os.environ, "HOME": str(folder / "home"), "SLURM_CONF": str(folder / "slurm.conf")}

    def start(self):
        folder, (ssh_port, *slurm_ports) = self.folder, _free_ports(3)
        for name in ("state", "spool", "home/.ssh"):
            (folder / name).mkdir(parents=True)
        Path("/run/sshd").mkdir(exist_ok=True)
        self.call("mungekey", "--create", "--keyfile", folder / "munge.key")
        self._configure_ssh(ssh_port)
        self._configure_slurm(*slurm_ports)
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "log", "seed")]
        self._serve("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, "munge")
        self._serve("slurmctld", "-D")
        self._serve("slurmd", "-D")
        self.start_sshd()
        wait_until(lambda: "idle" in self.call("sinfo", check=False), "SLURM")

    def start_sshd(self):
        (self.folder / "sshd.pid").unlink(missing_ok=True)
        self._serve("/usr/sbin/sshd", "-D", "-e", "-f", self.folder / "sshd_config")
        wait_until((self.folder / "sshd.pid").exists, "sshd")

    def stop_sshd(self):
        """With the connections that are open."""
        self._end("/usr/sbin/sshd")

    @contextlib.contextmanager
    def silent(self):
        """As a host that drops packets: its connections stay open, and nothing answers."""
        server = self._servers["/usr/sbin/sshd"]
        server.suspend()
        stopped = [server, *server.children()]
        for process in stopped:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.suspend()
        try:
            yield
        finally:
            for process in stopped:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.resume()

    def stop(self):
        self.call("scancel", "--user", "root", check=False)
        with contextlib.suppress(AssertionError):
            wait_until(lambda: not self.call("squeue", "--noheader", check=False), "the jobs to end", seconds=20)
        for program in reversed(list(self._servers)):
            self._end(program)

    def call(self, *command, check=True):
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, check=check).stdout

    def jobs(self, states="all"):
        """The ids of those in these states, as squeue names them."""
        return self.call("squeue", "--noheader", "--format=%i", f"--states={states}").split()

    def _serve(self, program, *arguments):
        with (self.folder / f"{Path(program).name}.out").open("a") as log:
            self._servers[program] = psutil.Popen([program, *arguments], env=self.environment, stdout=log, stderr=log)

    def _end(self, program):
        server = self._servers.pop(program)
        for process in (*server.children(), server):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        server.wait()

    def _configure_ssh(self, port):
        folder, keys = self.folder, self.folder / "home/.ssh"
        for key in (folder / "host_key", keys / "id"):
            self.call("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
        (keys / "known_hosts").write_text(f"[127.0.0.1]:{port} {(folder / 'host_key.pub').read_text()}")
        client = {"Host": "*", "HostName": "127.0.0.1", "Port": port, "User": "root", "IdentityFile": keys / "id"}
        _write(keys / "config", " ", **client, IdentitiesOnly="yes", UserKnownHostsFile=keys / "known_hosts")
        _write(
            folder / "sshd_config",
            " ",
            ListenAddress=f"127.0.0.1:{port}",
            HostKey=folder / "host_key",
            PidFile=folder / "sshd.pid",
            AuthorizedKeysFile=keys / "id.pub",
            StrictModes="no",
            PasswordAuthentication="no",
            KbdInteractiveAuthentication="no",
            PermitRootLogin="prohibit-password",
            Subsystem="sftp internal-sftp",
            SetEnv=f"SLURM_CONF={folder}/slurm.conf HOME={folder}/home OMP_NUM_THREADS=1",
        )

    def _configure_slurm(self, controller_port, node_port):
        folder, host = self.folder, socket.gethostname().partition(".")[0]
        _write(
            folder / "slurm.conf",
            "=",
            ClusterName="tests",
            SlurmctldHost=f"{host}(127.0.0.1)",
            SlurmctldPort=controller_port,
            SlurmdPort=node_port,
            CommunicationParameters="NoCtldInAddrAny,NoInAddrAny",
            SlurmUser="root",
            AuthInfo=f"socket={folder}/munge.socket",
            StateSaveLocation=folder / "state",
            SlurmdSpoolDir=folder / "spool",
            SlurmctldPidFile=folder / "slurmctld.pid",
            SlurmdPidFile=folder / "slurmd.pid",
            ProctrackType="proctrack/linuxproc",
            TaskPlugin="task/none",
            MpiDefault="pmix",
            SelectType="select/cons_tres",
            SelectTypeParameters="CR_CPU",
            SchedulerParameters="batch_sched_delay=0",
            SlurmdParameters="config_overrides",
            ReturnToService=2,
            KillWait=5,
            NodeName=f"{host} NodeAddr=127.0.0.1 CPUs=8",
            PartitionName="normal Nodes=ALL Default=YES State=UP\nPartitionName=held Nodes=ALL State=DOWN",
        )


@contextlib.contextmanager
def running_cluster():
    with tempfile.TemporaryDirectory(prefix="cluster-") as folder:  # the path of a socket must be short
        cluster = Cluster(Path(folder))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()


def _write(file, sign, **settings):
    file.write_text("".join(f"{name}{sign}{value}\n" for name, value in settings.items()))


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]
