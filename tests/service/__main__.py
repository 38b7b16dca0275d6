"""`make service`: boot Debian under qemu, with the last release installed, and run checks.py there.

The machine has no network. Debian and the release are set up outside emulation, once, and kept in the work folder.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASE = "8fe181a"
PACKAGES = "systemd,systemd-sysv,dbus,udev,linux-image-cloud-amd64,python3-venv,tzdata"
CPU = "generic"  # for numba, so that what is compiled outside the machine serves inside it
LONGEST_RUN_S = 4 * 3600
MARK = "[checks] "  # checks.py begins its lines with this, to tell them from the console's others
CHECKS_UNIT = """\
[Unit]
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
ExecStart=/usr/bin/python3 -u /srv/checks.py
StandardOutput=tty
StandardError=tty
TTYPath=/dev/ttyS0
"""


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)
    if result.returncode:
        sys.exit(f"{result.stdout.decode(errors='replace')[-4000:]}\nerror: {command[0]} failed.")


def check_host():
    if os.geteuid() != 0 or platform.machine() != "x86_64":
        sys.exit("error: run this as root, on x86-64.")
    if sys.version_info[:2] != (3, 11):
        sys.exit("error: the wheels must be for Debian 12's Python. Set PYTHON to a Python 3.11.")
    if not all(map(shutil.which, ("debootstrap", "qemu-system-x86_64", "mke2fs", "git"))):
        sys.exit("error: install debootstrap, qemu-system-x86, e2fsprogs and git.")


def bundle(checkout, folder):
    shutil.rmtree(folder, ignore_errors=True)
    run(checkout / "deploy/install.sh", "--bundle", folder, env=os.environ | {"PYTHON": sys.executable})


def install_debian(debian, mirror):
    run("debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", debian, *filter(None, [mirror]))


def install_release(debian):
    """As the service, and again as the simulated PLC, which an upgrade of the daemon leaves alone."""
    with tempfile.TemporaryDirectory() as name:
        run("git", "-C", ROOT, "archive", "--output", f"{name}/release.tar", RELEASE)
        run("tar", "-xf", "release.tar", cwd=name)
        bundle(Path(name), debian / "srv/release")
    inside = shutil.which("chroot"), debian, "/srv/release/install.sh"
    for root in ("", "/srv/plc"):
        run(*inside, env={"PATH": "/usr/sbin:/usr/bin", "ROOT": root})
    shutil.rmtree(debian / "srv/release")


def compile_release(debian):
    """Its solver, which would take minutes under emulation. This checkout's is compiled there, inside its unit."""
    station = next(debian.glob("opt/pump-mpc/lib/*/site-packages/controller/config/reference.toml"))
    plan = "/opt/pump-mpc/bin/pump-mpc", "plan", Path("/", station.relative_to(debian)), "--volume", "1 ML"
    run(shutil.which("chroot"), debian, *plan, env={"NUMBA_CACHE_DIR": "/var/cache/pump-mpc/r1", "NUMBA_CPU_NAME": CPU})


def once(stamp, what, work):
    if not stamp.exists():
        print(what, flush=True)
        work()
        stamp.touch()


def make_disk(debian, disk):
    bundle(ROOT, debian / "srv/bundle")
    shutil.copy(Path(__file__).with_name("checks.py"), debian / "srv")
    shutil.copy(Path(__file__).with_name("machine.py"), debian / "srv")
    (debian / "etc/systemd/system/checks.service").write_text(CHECKS_UNIT)
    disk.unlink(missing_ok=True)
    run("mke2fs", "-q", "-t", "ext4", "-d", debian, disk, "5G")


def boot(debian, disk, console):
    """Whether every check passed."""
    options = "root=/dev/vda rw console=ttyS0 quiet panic=-1 systemd.wants=checks.service"
    options += f" systemd.mask=serial-getty@ttyS0.service systemd.setenv=NUMBA_CPU_NAME={CPU}"
    command = [
        *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "3G", "-device", "virtio-rng-pci"),
        # Its clock counts instructions, at 1 ns each, so a slow or busy host trips no watchdog and no time-out.
        *("-icount", "shift=0", "-rtc", "clock=vm"),
        *("-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio", "-no-reboot"),
        *("-kernel", max(debian.glob("boot/vmlinuz-*")), "-initrd", max(debian.glob("boot/initrd.img-*"))),
        *("-append", options, "-drive", f"file={disk},format=raw,if=virtio,cache=unsafe"),
    ]
    said = []
    with (
        console.open("w", buffering=1) as log,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, errors="replace"
        ) as qemu,
    ):
        deadline = threading.Timer(LONGEST_RUN_S, qemu.kill)
        deadline.start()
        try:
            for line in qemu.stdout:
                log.write(line)
                if MARK in line:
                    said.append(line.partition(MARK)[2].strip())
                    print(said[-1], flush=True)
        finally:
            deadline.cancel()
            qemu.kill()
    return said[-1:] == ["all passed"]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.service", description=__doc__)
    parser.add_argument("--work", type=Path, default=ROOT / "build/service", help="needs about 4 GB")
    parser.add_argument("--mirror", help="of Debian; the default is debootstrap's")
    arguments = parser.parse_args()
    check_host()
    work = arguments.work.absolute()
    work.mkdir(parents=True, exist_ok=True)
    debian, disk, console = work / "debian", work / "disk.img", work / "console.log"
    once(work / "has-debian", "Installing Debian", lambda: install_debian(debian, arguments.mirror))
    once(work / f"has-{RELEASE}", f"Installing {RELEASE}", lambda: install_release(debian))
    once(work / f"has-{RELEASE}-compiled", "Compiling its solver", lambda: compile_release(debian))
    print("Bundling this checkout", flush=True)
    make_disk(debian, disk)
    print(f"Booting. The console is in {console}", flush=True)
    if not boot(debian, disk, console):
        sys.exit(f"error: the service did not pass. See {console}.")


if __name__ == "__main__":
    main()
