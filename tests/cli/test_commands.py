import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests import carried_disc
from tests.kills import wait_for_step
from vofgpu import load_case, open_result
from vofgpu.case import builtin_cases


def test_list_gives_each_case_a_line(command):
    status, printed, _ = command("list")
    assert (status, [line.split()[0] for line in printed.splitlines()]) == (0, list(builtin_cases()))


def test_show_prints_only_toml_and_reads_values_as_toml_or_else_as_text(command):
    changes = [
        "mesh.max_level=5",
        "interface.method=geometric",
        "domain.gravity=[0, '-t']",
        "time.end=4*radius",
    ]
    status, printed, errors = command("show", "rising_bubble", *(f"--set={change}" for change in changes))
    case = load_case(tomllib.loads(printed))
    assert (status, case.mesh.max_level, case.interface.method, case.time.end) == (0, 5, "geometric", 1)
    assert case.domain.gravity[1](t=2) == -2
    assert "lowered" in errors


def test_check_reports_the_plan_and_writes_nothing(command, disc):
    status, printed, _ = command("check", disc)
    assert status == 0
    assert all(fact in printed for fact in ("vof", "512", "307 kB", "0.01, set by time.step"))
    assert os.listdir() == [disc]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--set", "fluid0.density=-1"], "disc.toml, as overridden: fluid0.density: must be 0 or more"),
        (["--set", "mesh.max_levl=5"], "did you mean 'max_level'"),
        (["--set", "interface.shape=1 +* x"], "interface.shape"),
        (["--set", "mesh.max_level=20"], "of memory"),
        (["--set", "domain.gravity=[0, -a]"], "quote the words and expressions inside it"),
        (["--set", "oops"], "expected KEY=VALUE"),
        (["--threads", "0"], "1 or more"),
        (["--resume", "--overwrite"], "not allowed with"),
        (["--device", "cuda"], "no GPU"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_nothing_is_written(command, disc, words, cause):
    status, printed, errors = command(disc, *words)
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert os.listdir() == [disc]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("rising-buble", "did you mean 'rising_bubble'"),
        ("disc", "did you mean 'disc.toml'"),
        ("run disc.toml", "write `vofgpu disc.toml`"),
        ("chek disc.toml", "`vofgpu check`"),
        ("--set time.end=2 check disc.toml", "`vofgpu check`? It comes before any option"),
        ("disc.toml --set time.end=2 time.step=1", "needs a --set of its own"),
        ("list --all=yes", "unrecognized arguments: --all=yes; see"),
    ],
)
def test_a_slip_on_the_command_line_gets_its_fix(command, disc, line, advice):
    status, _, errors = command(*line.split())
    assert (status, advice in errors) == (2, True)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--no-report"], 0, ""),
        (["--no-report", "--set", "parameters.fail_at=0.1"], 1, "vofgpu: failed: step 8"),
        (["show"], 1, "vofgpu: failed: cannot write to standard output"),
    ],
)
def test_a_full_log_fails_only_a_command_whose_result_is_its_text(disc, monkeypatch, words, status, message):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with open("/dev/full", "w") as log:
        ended = subprocess.run([*carried_disc.PROGRAM, *words, disc], stdout=log, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == status
    assert ended.stderr.startswith(message) and "Error" not in ended.stderr


def test_a_run_outlives_its_terminal(disc, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    window, terminal = pytest.importorskip("pty").openpty()
    words = [*carried_disc.PROGRAM, disc, "-o", "out", "--no-report", "--set", "parameters.pause=0.03"]
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        wait_for_step(process, "out", 1)
        os.close(window)
    assert (process.returncode, open_result("out").status) == (0, "completed")


def test_a_pipe_gets_plain_lines_and_quiet_gets_none(command, disc):
    status, printed, _ = command(disc, "--no-report")
    assert (status, "\x1b" in printed) == (0, False)
    assert "100%  t = 1 of 1, step" in printed
    assert printed.endswith("Output is in output/disc\n")
    assert command(disc, "--no-report", "--quiet") == (0, "", "")


def test_a_terminal_gets_a_bar(command, disc, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    status, printed, _ = command(disc, "--no-report")
    assert status == 0
    assert "━" in printed and "416 cells" in printed


def test_a_failed_run_has_status_1_and_still_a_report(command, disc):
    status, _, errors = command(disc, "-o", "out", "--set", "parameters.fail_at=0.001")
    assert status == 1
    assert errors.startswith("vofgpu: failed: step 1, from t = 0: the pressure solve did not converge")
    assert Path("out/report.png").exists()


def test_sigterm_gives_status_130_and_a_checkpoint_even_if_no_one_reads_the_output(disc, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    words = [*carried_disc.PROGRAM, disc, "-o", "out", "--no-report", "--set", "parameters.pause=0.1"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        wait_for_step(process, "out", 1)
        process.send_signal(signal.SIGTERM)
        errors = process.stderr.read()
    assert (process.returncode, open_result("out").status) == (130, "interrupted")
    assert "--resume" in errors


def test_a_refusal_imports_nothing_heavy():
    script = (
        "import sys; from vofgpu.cli import main;"
        "assert main(['rising_bubble', '--set', 'mesh.max_level=22', '--set', 'mesh.min_level=22']) == 2;"
        "assert not {'matplotlib', 'scipy.sparse', 'pyvista', 'cupy'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=carried_disc.CHECKOUT, capture_output=True)
