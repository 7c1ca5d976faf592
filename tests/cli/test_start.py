"""What the command loads, and what reaches a console with a legacy code page."""

import io
import subprocess
import sys

import pytest

from peakcore.cli.terminal import spell_out_missing_characters


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("cp1252", "1.5e-09 ± 2 cm^-1, sigma, 2theta, Å, \\u6ce2"),
        ("cp1251", "1.5e-09 ± 2 cm^-1, sigma, 2theta, Angstrom, \\u6ce2"),
        ("utf-8", "1.5e−09 ± 2 cm⁻¹, σ, 2θ, Å, 波"),
    ],
)
def test_no_character_is_lost(monkeypatch, encoding, shown):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    spell_out_missing_characters()
    print("1.5e−09 ± 2 cm⁻¹, σ, 2θ, Å, 波", end="", flush=True)
    assert console.buffer.getvalue().decode(encoding) == shown


def test_only_the_command_that_is_run_is_imported():
    script = (
        "import sys; from peakcore.cli import main; main.commands['locate']; print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "peakcore.cli.locate" in loaded
    assert not loaded & {"peakcore.cli.study", "peakcore.cli.advise", "dash", "h5py", "pandas"}
