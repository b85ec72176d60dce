"""Code written against the first release still imports."""

import runpy
import sys
from importlib import import_module

import pytest

from wcdlib.support.old_names import MOVED, RENAMED

# Each module of that version, and the names in it that its notebooks and docs used.
RELEASED = {
    "adversary": "",
    "certificate": "LFD Dual",
    "checks": "",
    "columns": "",
    "conditions": "Ball",
    "cusum": "cusum",
    "dependence": "",
    "detection": "Detection",
    "detector": "RobustCusum load",
    "dual_score": "dual_score",
    "execution": "",
    "files": "",
    "lfd": "OverlapError solve_lfd",
    "markov": "",
    "model": "",
    "parallel": "thread_map",
    "parameters": "Arl Count Files NonNegative OptionalFlag OptionalNames OptionalRow "
    "OptionalSheet OptionalText Order Positive Radius Seed check_parameters",
    "plotting": "",
    "radius": "",
    "regenerate": "",
    "report": "",
    "running.analysis": "search",
    "running.command": "main",
    "running.parameters": "check_parameters",
    "running.shipped": "shipped_notebook",
    "runlength": "average_run_length calibrate_threshold",
    "scenario": "",
    "scores": "BinnedScore KernelScore",
    "simulate": "simulate_glr",
    "storage": "",
    "study.figures": "COLOURS POST PRE delay_figure draw_bands draw_ranges legend_below "
    "plain_log_ticks save_figure spread use_style",
    "study.kl_balls": "",
    "study.laws": "Change PANEL gaussian_shift with_outliers with_uniform_noise",
    "study.own_data": "doubts write_example",
    "study.paper": "baseline_delays best_kl_setting fitted_gaussian flatten glr_false_alarms "
    "learned_delays matched_delays over_draws settings share_faster",
    "study.promises": "arl_with_outliers compare exact_delay reaches scorecard true_lengths tune",
    "study.rehearsals": "autocorrelated many_columns",
    "study.watch": "RATE load_recordings monitors outcome spliced_streams summarise training_rows",
    "sweep": "load_sweep record run_sweep",
    "tables": "read_recordings read_table write_csv",
    "thresholds": "closed_form_threshold proven_threshold",
    "transport": "distances optimal_transport wasserstein",
    "views": "",
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_module_keeps_its_names(name):
    module = import_module(f"wcdlib.{name}")
    assert module.__file__
    assert [used for used in RELEASED[name].split() if not hasattr(module, used)] == []


def test_every_listed_name_leads_somewhere():
    assert all(import_module(old).__name__ == new for old, new in MOVED.items())
    for module, names in RENAMED.items():
        for old, new in names.items():
            assert getattr(import_module(module), old).__name__ == new.split(".")[-1]
        assert not hasattr(import_module(module), "never_released")


def test_an_old_name_is_the_new_module_and_not_a_copy():
    import wcdlib.parallel

    from wcdlib.study import coverage, promises

    assert promises is coverage
    assert wcdlib.parallel is import_module("wcdlib.support.parallel")


def test_an_old_name_runs_as_a_script(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "wcdlib.regenerate", raising=False)
    monkeypatch.setattr(sys, "argv", ["regenerate", "--help"])
    with pytest.raises(SystemExit) as stopped:
        runpy.run_module("wcdlib.regenerate", run_name="__main__")
    assert stopped.value.code == 0 and "usage:" in capsys.readouterr().out
