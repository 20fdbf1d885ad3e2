"""`tomo`, `check` and `init tomo`, as a user runs them."""

from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

import soilinv
from papers import kobayashi
from soilinv.context import Context
from soilinv.readers.decks.deck import read_document, validate
from soilinv.tomo import commands
from soilinv.tomo import deck as deck_keys
from tests.helpers import cli, error_of, read_csv, summary_of, write_deck

DEPTHS = np.arange(1.0, 8)
PAIRS = np.array([(0, source, 5, receiver) for source in DEPTHS for receiver in DEPTHS])
DISTANCES = np.hypot(5, PAIRS[:, 1] - PAIRS[:, 3])
PICKS = np.column_stack([PAIRS, DISTANCES / 1.5 + np.random.default_rng(0).normal(0, 0.01, 49)])
HOLES = {
    "sources": {"x": 0, "z": [0, 10], "count": 11},
    "receivers": {"x": 6, "z": [0, 10], "count": 11},
}
TRACE = {"solver": {"max_iterations": 0}}


def deck_with(folder, picks=PICKS, header="sx,sz,rx,rz,t", observed=(), **keys):
    np.savetxt(folder / "picks.csv", picks, "%.12g", ",", header=header, comments="")
    observed = {"file": "picks.csv", "time_unit": "ms", **dict(observed)}
    return write_deck(folder, {"observed": observed, "grid": {"cell": 1}, **keys})


def synthetic(folder, truth, holes=HOLES, noise=0.02, **keys):
    observed = {"synthetic": {**holes, "noise": noise}, "holdout": 5}
    return write_deck(folder, {"observed": observed, "truth": truth, "grid": {"cell": 1}, **keys})


def velocities(deck, *options):
    return read_csv(summary_of("tomo", deck, *options), "cells.csv")["V"]


def warnings_of(deck, command="check"):
    return " ".join(summary_of(command, deck)["warnings"])


def changed(row, column, value, picks=PICKS):
    picks = picks.copy()
    picks[row, column] = value
    return picks


class TestResults:
    def test_the_starter_runs_and_finds_its_section(self, tmp_path):
        assert cli("init", "tomo", tmp_path).exit_code == 0
        result = cli("tomo", tmp_path / "tomo.yaml")
        assert (result.exit_code, result.stderr) == (0, "")
        assert max(map(len, result.stdout.splitlines()[:-2])) <= 80
        directory = tmp_path / "results" / "tomo" / "tomo"
        assert (directory / "tomo.png").read_bytes().startswith(b"\x89PNG")
        cells = read_csv({"directory": directory}, "cells.csv")
        assert np.median(cells["V"][cells["z"] < 5]) == pytest.approx(1300, rel=0.02)
        assert np.median(cells["V"][cells["z"] > 12]) == pytest.approx(1900, rel=0.02)
        assert cells["V"][np.hypot(cells["x"] - 4, cells["z"] - 8.5) < 1].mean() < 1500

    def test_files_agree_with_the_summary(self, tmp_path):
        summary = summary_of("tomo", deck_with(tmp_path))
        cells, times, history = (
            read_csv(summary, f"{x}.csv") for x in ("cells", "times", "history")
        )
        assert list(cells)[:5] == ["x", "z", "V", "sigma", "ray_length"]
        assert np.column_stack(list(times.values())[:5]) == pytest.approx(PICKS)
        assert summary["rms"] == pytest.approx(np.std(times["residual"], mean=0))
        assert history["rms"][[0, -1]].tolist() == [summary["initial_rms"], summary["rms"]]
        assert cells["V"] == pytest.approx(1500, rel=0.01)
        assert cells["ray_length"].sum() == pytest.approx(DISTANCES.sum(), rel=1e-3)
        assert summary["noise"] == pytest.approx(0.01, rel=0.3)
        assert len(summary["chosen"]) == 4

    def test_the_saved_deck_gives_the_same_numbers(self, tmp_path):
        first = summary_of("tomo", synthetic(tmp_path, {"V": 900, "checkerboard": {"size": 3}}))
        again = summary_of("tomo", Path(first["directory"], "deck.yaml"))
        assert (again["rms"], again["prior"]) == (first["rms"], first["prior"])

    def test_zero_iterations_trace_stand_in_times_through_the_prior(self, tmp_path):
        deck = deck_with(tmp_path, changed(slice(None), 4, 0), prior={"V": 2000}, **TRACE)
        assert cli("tomo", deck).exit_code == 0
        summary = summary_of("tomo", deck)
        assert summary["iterations"] == 0
        assert read_csv(summary, "times.csv")["computed"] == pytest.approx(DISTANCES / 2)

    def test_a_layer_boundary_inside_a_cell_keeps_the_vertical_time(self, tmp_path):
        prior = {"layers": [{"h": 2.3, "V": 500}, {"V": 2000}]}
        deck = deck_with(tmp_path, [[0, 0, 0, 6, 5]], prior=prior, **TRACE)
        computed = read_csv(summary_of("tomo", deck), "times.csv")["computed"]
        assert computed == pytest.approx([2.3 / 0.5 + 3.7 / 2])

    def test_a_cell_far_from_the_rays_keeps_its_layers_prior(self, tmp_path):
        layers = [{"h": 9, "V": 1500}, {"V": 800, "spread": 0.2}]
        prior = {"layers": layers, "spread": 0.05, "correlation": "none"}
        deck = deck_with(tmp_path, prior=prior, grid={"z": [0, 10], "cell": 1})
        cells = read_csv(summary_of("tomo", deck), "cells.csv")
        assert [cells["V"][-1], cells["sigma"][-1]] == pytest.approx([800, 160])
        assert cells["sigma"][cells["z"] == 8.5] == pytest.approx(75)

    @pytest.mark.parametrize("method", ["sirt", "gauss-newton"])
    def test_running_out_of_iterations_is_exit_code_3(self, tmp_path, method):
        solver = {"method": method, "max_iterations": 1}
        summary = summary_of(
            "tomo", synthetic(tmp_path, {"V": 500, "gradient": 40}, solver=solver), code=3
        )
        assert (summary["converged"], summary["iterations"]) == (False, 1)
        assert summary["rms"] < summary["initial_rms"]

    def test_every_stage_reports_progress(self, tmp_path):
        path, labels = deck_with(tmp_path), set()
        context = Context(progress=lambda label, done, total: labels.add(label))
        commands.tomo(validate(read_document(path), commands.MODEL, path), context)
        assert labels == {"Choosing the prior", "Gauss–Newton", "Posterior σ"}

    def test_check_writes_nothing(self, tmp_path):
        summary = summary_of("check", deck_with(tmp_path))
        assert (summary["picks"], summary["grid"]["z"]) == (49, [1, 7])
        assert not (tmp_path / "results").exists()


class TestSurveys:
    def test_strong_layering(self, tmp_path):
        truth = {"layers": [{"h": 3, "V": 300}, {"h": 3, "V": 800}, {"V": 2000}]}
        summary = summary_of("tomo", synthetic(tmp_path, truth))
        assert summary["velocity_error"] < 0.06
        assert summary["prior"]["correlation"]["x"] > 4 * summary["prior"]["correlation"]["z"]

    def test_deviated_holes_and_sensors_on_the_surface(self, tmp_path):
        holes = {
            "sources": {"x": [0.2, 1.4], "z": [0.3, 9.6], "count": 10},
            "receivers": [
                {"x": [7, 6.1], "z": [0.7, 9.9], "count": 10},
                {"x": [1, 6], "z": 0, "count": 4},
            ],
        }
        summary = summary_of("tomo", synthetic(tmp_path, {"V": 800, "gradient": 30}, holes))
        assert summary["velocity_error"] < 0.03
        assert summary["holdout_rms"] < 0.05

    def test_arrenaes_predicts_every_fifth_pick(self, tmp_path, field_data):
        columns = ["sx", "sz", "rx", "rz", "t", "sigma"]
        path = str(field_data / "arrenaes" / "AM13_data.eas")
        observed = {"file": path, "time_unit": "ns", "columns": columns, "holdout": 5}
        summary = summary_of("tomo", write_deck(tmp_path, {"observed": observed}))
        times = read_csv(summary, "times.csv")
        assert np.std((times["observed"] - times["computed"])[4::5], mean=0) < 0.40
        assert 1.0e8 < summary["V_min"] < summary["V_max"] < 1.8e8

    def test_the_papers_finding(self):
        results = kobayashi.solve_cases()
        error = {name: result.summary["velocity_error"] for name, result in results.items()}
        assert error["layered prior"] < 0.01 < 0.03 < error["SIRT"]
        assert kobayashi.lower_middle(results["SIRT"]) > 3
        assert (
            kobayashi.sharpness(results["SIRT"])
            < 60
            < 95
            < kobayashi.sharpness(results["layered prior"])
        )


class TestAwkwardPicks:
    def test_order_and_unit_do_not_matter(self, tmp_path):
        expected = velocities(deck_with(tmp_path))
        other = PICKS[::-1] * (100, 100, 100, 100, 1000)
        deck = deck_with(tmp_path, other, "sx (cm),sz (cm),rx (cm),rz (cm),t (µs)")
        assert "converted to ms" in warnings_of(deck)
        assert velocities(deck) == pytest.approx(expected, rel=1e-5)

    def test_an_invalid_pick_is_predicted_and_not_fitted(self, tmp_path):
        expected = velocities(deck_with(tmp_path, np.delete(PICKS, 9, axis=0)))
        picks = np.column_stack([changed(9, 4, 99), np.arange(49) != 9])
        summary = summary_of("tomo", deck_with(tmp_path, picks, "sx,sz,rx,rz,t,valid"))
        assert read_csv(summary, "cells.csv")["V"] == pytest.approx(expected)
        assert read_csv(summary, "times.csv")["computed"][9] == pytest.approx(PICKS[9, 4], rel=0.02)

    def test_zero_offsets_and_repeats_are_named(self, tmp_path):
        summary = summary_of("tomo", deck_with(tmp_path, [*PICKS, (0, 3, 0, 3, 0), PICKS[0]]))
        assert "one place: 1 pick (line 51)" in summary["warnings"][0]
        assert "repeated in 1 pick (line 52)" in summary["warnings"][1]
        assert read_csv(summary, "times.csv")["computed"][49] == 0

    def test_a_blunder_is_named_and_can_be_rejected(self, tmp_path):
        expected = velocities(deck_with(tmp_path, np.delete(PICKS, 24, axis=0)))
        deck = deck_with(tmp_path, changed(24, 4, 4.5))
        assert "1 pick (line 26)" in warnings_of(deck, "tomo")
        assert velocities(deck, "--set", "observed.outliers=reject") == pytest.approx(expected)

    def test_named_columns_override_a_false_unit_in_the_header(self, tmp_path):
        observed = {"columns": ["sx", "sz", "rx", "rz", "time"]}
        deck = deck_with(tmp_path, header="sx,sz,rx,rz,t (ns)", observed=observed, **TRACE)
        assert velocities(deck) == pytest.approx(1500, rel=0.01)

    def test_depths_negative_down(self, tmp_path):
        deck = deck_with(tmp_path, PICKS * (1, -1, 1, -1, 1))
        assert "point up" in warnings_of(deck)
        assert summary_of("check", deck)["grid"]["z"] == [1, 7]
        kept = summary_of("check", deck, "--set", "observed.vertical=depth")
        assert (kept["grid"]["z"], kept["warnings"]) == ([-7, -1], [])

    def test_holes_in_three_dimensions(self, tmp_path):
        expected = velocities(deck_with(tmp_path))
        header, one = "sx,sy,sz,rx,ry,rz,t", np.ones(49)
        picks = np.column_stack(
            [5e5 * one, 4e6 * one, PICKS[:, 1], (5e5 + 4) * one, (4e6 - 3) * one, PICKS[:, 3:]]
        )
        deck = deck_with(tmp_path, picks, header)
        assert velocities(deck) == pytest.approx(expected, rel=1e-5)
        assert warnings_of(deck) == ""
        picks[:, 4] += picks[:, 5] / 5
        assert "do not lie in one plane" in warnings_of(deck_with(tmp_path, picks, header))

    def test_sigma(self, tmp_path):
        def with_sigma(column, **observed):
            picks = np.column_stack([PICKS, np.broadcast_to(column, 49)])
            return deck_with(tmp_path, picks, "sx,sz,rx,rz,t,sigma", observed)

        assert summary_of("tomo", with_sigma(0.1))["noise"] == 0.1
        assert summary_of("tomo", with_sigma(0.1, sigma=0.2))["noise"] == 0.2
        assert summary_of("tomo", with_sigma(0.1, sigma="auto"))["noise"] < 0.015
        assert "every σ is 0" in warnings_of(with_sigma(0))
        assert "line 2: sigma must be positive" in error_of("check", with_sigma(np.arange(49)))

    @pytest.mark.parametrize(
        ("picks", "keys", "words"),
        [
            (changed(slice(None), 4, -1), {}, "no pick is left"),
            (PICKS, {"observed": {"sigma": 20}}, "exceeds the times"),
            (PICKS, {"observed": {"time_unit": "s"}}, "ms gives 15"),
            (PICKS, {"observed": {"time_unit": None}}, "add `time_unit`"),
            (PICKS, {"prior": {"V": 1.5}}, "give it in m/s"),
            (PICKS, {"grid": {"x": [0, 4]}}, "grid.x: sensors lie outside the grid (lines 2, 3"),
            (PICKS, {"grid": {"z": [8, 0]}}, "must rise"),
            (PICKS, {"grid": {"cell": 1e-4}}, "cells exceed the limit"),
            (PICKS, {"rays": {"directions": 20}}, "multiple of 8"),
            (PICKS, {"prior": {"V": 900, "layers": [{"V": 900}]}}, "not both"),
            (PICKS, {"prior": {"layers": [{"V": 900}, {"V": 900}]}}, "layer 1 needs `h`"),
            (PICKS, {"prior": {"V": 900, "gradient": -200}}, "not positive at depth"),
            (PICKS, {"observed": {"synthetic": {}}}, "truth"),
            (PICKS, {"observed": {"columns": ["sx", "sx"]}}, "twice"),
            ([[0, 1, 0, 1, 0]], {}, "no pick is left"),
        ],
    )
    def test_refusals(self, tmp_path, picks, keys, words):
        assert words in error_of("tomo", deck_with(tmp_path, picks, **keys))

    def test_one_source_and_one_hole_point_to_the_downhole_kind(self, tmp_path):
        assert "kind: downhole" in warnings_of(deck_with(tmp_path, PICKS[:7]))

    @pytest.mark.filterwarnings("ignore:.*taken as depth")
    @pytest.mark.parametrize("count", [1, 2])
    def test_very_few_picks_give_a_result_and_a_warning(self, tmp_path, count):
        with pytest.warns(soilinv.InputWarning, match="unsure"):
            result = soilinv.run("tomo", deck_with(tmp_path, PICKS[:count]), out=tmp_path)
        assert result.tables["cells"]["V"] == pytest.approx(1500, rel=0.02)


def test_every_key_is_described():
    sections = [
        x for x in vars(deck_keys).values() if isinstance(x, type) and issubclass(x, BaseModel)
    ]
    fields = [field for section in sections for field in section.model_fields.values()]
    assert len(fields) > 40
    assert all(field.description.endswith(".") for field in fields)
