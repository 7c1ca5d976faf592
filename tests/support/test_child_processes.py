from peakcore import warmup


def test_the_warm_up_runs_nothing_from_the_current_folder(tmp_path, monkeypatch):
    for module in ("signal", "numpy", "peakcore", "sitecustomize"):
        (tmp_path / f"{module}.py").write_text(f"open('{module}.ran', 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")
    monkeypatch.setenv("PYTHONPATH", ".")
    commands = []
    start = warmup.subprocess.Popen

    def import_only(command, **options):
        commands.append(command)
        code = "import signal, peakcore; print(peakcore.__file__)"
        return start([*command[: command.index("-m")], "-c", code], **options)

    monkeypatch.setattr(warmup.subprocess, "Popen", import_only)
    printed, _ = warmup._compiler_of("measuring").communicate()
    assert len(commands) == 1
    assert printed.decode().strip() == warmup.peakcore.__file__
    assert not list(tmp_path.glob("*.ran"))
